// Each stage of a chain: what it has taken in and kept since the last change, and what it holds.

import { $, chance, count, element, exactChance } from "./words.js";

export function drawChain({ summary, recent: { stages }, settings }) {
  $("chain").replaceChildren(
    ...stages.map((stage, i) => {
      const target = i === stages.length - 1 ? settings.target : stage.target;
      const name = `${i + 1}. ${stage.code}${target && target < 1 ? `, target ${exactChance(target)}` : ""}`;
      const expected = stage.expected_infidelity;
      const item = element("li", "card");
      item.append(
        Object.assign(element("b", "", name), { title: name }),
        element("span", "", `${count(stage.pairs_in)} in → ${count(stage.pairs_out)} out`),
        element("span", "counted", `${count(stage.bad_pairs)} bad`),
        element("span", "waiting", `${count(summary.stages[i].books.held)} waiting`),
        element("span", "model", expected === null ? "" : `expected infidelity ${chance(expected)}`),
      );
      return item;
    }),
  );
}
