// What an application gets from the buffer, since the last change.

import { bar, chance, count, duration, fidelities, fidelity, percent, say } from "./words.js";

export function drawRequests({ recent: { requests }, buffer: { level, size } }) {
  const { made, served, waiting, availability, availability_interval: interval, wait_ms: wait } = requests;
  say("availability", made ? percent(availability) : "–");
  const range = made ? ` (95%: ${interval.map(percent).join(" to ")})` : "";
  say("served", `availability${range}: ${count(served)} served of ${count(made)}, ${count(waiting)} waiting`);
  bar("buffer-level", level / size, `${count(level)} of ${count(size)}`);
  say("request-wait", served ? `A request that is served waits ${duration(wait.mean / 1000)} on average.` : "");
  drawFidelityAtUse(requests);
}

function drawFidelityAtUse({ infidelity, infidelity_interval: interval, expected_infidelity: expected }) {
  const counted = infidelity ? fidelity(infidelity) : "all good";
  say("at-use", infidelity === null ? "" : `Fidelity at use, counted: ${counted} (95%: ${fidelities(interval)}).`);
  say("expected-at-use", expected === null ? "" : `Bob’s model expects infidelity ${chance(expected)} at use.`);
}
