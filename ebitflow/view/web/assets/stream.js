// The frames, a column each: on the link, in Bob's window, and committed.

import { PROJECTOR } from "./fit.js";
import { $, chance, count, element, exactChance, say, several } from "./words.js";

const ROWS = ["error", "alice", "message", "bob", "syndrome", "correction", "risk", "ebits"];
const EBITS = {
  g: ["good", "✓"], b: ["bad", "✗"], r: ["recycled", "↻"], s: ["bad", "↻"],
  d: ["discarded", "✓"], e: ["discarded", "✗"], a: ["withheld", "A"], "-": ["withheld", "–"],
};
const GUESSES = {
  hard: "His best guess at the errors. Later frames can change it, until it leaves his window.",
  soft: "The likeliest fix for each output pair. Later frames can change it, until it leaves his window.",
  program: "The likeliest fix for each output pair, given the checks so far.",
  detecting: "The likeliest fix for each output pair. If the syndrome has a 1, the pair is discarded.",
};
const WIDEST = 12; // pairs in a frame; past this, a cell counts them
const CELLS = [1.45, 1.25, 1.1, 1]; // sizes to try, in rem
const TALLEST = 25; // all rows together, with a chain's stages and a program's qubits above them, in rem
const LEAST_RISK = 1e-9; // that a bar must show, where the run does not say
const MOST_COLUMNS = 48; // with more, a stage could need frames that the source has not described
const REVISED_FOR = 2; // frames
const SLIDE = { duration: 160, easing: "ease-out" };

const drawn = Object.fromEntries(ROWS.map((row) => [row, new Map()]));
let guesses = new Map();
let run = null;
let layout = null; // Bob says what kind of decoder he has only once he runs
let room = 0; // for columns
let letterWidth = 0;
let decades = 1; // the powers of ten that a risk's bar spans

export function drawStream(snapshot, resized = false) {
  const { code, stream } = snapshot;
  if (snapshot.run !== run) begin(snapshot);
  const wanted = `${run} ${stream.soft} ${stream.assessed}`;
  say("guess", GUESSES[code.detecting ? "detecting" : snapshot.program ? "program" : stream.soft ? "soft" : "hard"]);
  const [first, next] = snapshot.summary.stages;
  const { target } = next ? first : snapshot.settings;
  say("risk-rule", target && target < 1 ? ` Over ${exactChance(target)}, it is discarded.` : "");
  const least = (!next && snapshot.settings.least_risk) || LEAST_RISK;
  decades = Math.ceil(-Math.log10(Math.min(least, target || 1))) + 1;
  say("least-drawn", chance(10 ** -decades));
  $("legend-discarded").hidden = !(target || code.detecting);
  if (resized || layout !== wanted) room = measure(code, stream.soft);
  layout = wanted;
  const stages = allot(stream, room);
  const known = new Map(stream.columns.map((column) => [column.frame, column]));
  noteRevisions(stream);
  const places = stages.flat();
  slide(places);
  for (const row of ROWS) drawRow(row, places, (frame) => cells(row, known.get(frame), snapshot));
  drawStages(stages, snapshot);
  $("stream").classList.toggle("cut", !snapshot.linked);
  $("legend-unknown").hidden = !$("correction").querySelector(".unknown");
}

function begin({ code, run: name }) {
  run = name;
  guesses = new Map();
  for (const row of ROWS) drawRow(row, [], null);
  say("frame-size", several(code.n, "pair"));
  $("legend-tally").hidden = code.width <= WIDEST;
  // Y transposes to -Y, so with no error a check with an odd number of Ys makes their bits differ.
  const odd = code.signs.flatMap((sign, i) => (sign ? [i + 1] : []));
  const but = `, but differ in check${odd.length > 1 ? "s" : ""} ${odd.join(", ")}`;
  const usual = odd.length === code.m ? "differ" : `agree${odd.length ? but : ""}`;
  say("rule", `With no error their bits ${usual}. A 1 marks a surprise.`);
}

/** Sizes the cells for this code and screen, and returns how many columns fit. */
function measure(code, soft) {
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const roomy = PROJECTOR.matches;
  const sizes = [code.width, code.m, 1, code.m, code.m, soft ? code.outputs : code.n, code.outputs, code.outputs];
  if (code.width > WIDEST) sizes.fill(1);
  ROWS.forEach((row, i) => $(row).parentElement.hidden && (sizes[i] = 0));
  const labels = ROWS.map((row) => (roomy ? $(row).previousElementSibling.offsetHeight / rem : 0));
  const height = ([across, cell]) =>
    sizes.reduce((sum, size, i) => sum + Math.max(size && Math.ceil(size / across) * cell + 0.4, labels[i]), 0);
  // As few cells side by side as the height allows, since that leaves room for more frames.
  const shapes = [1, 2, 3, 4].flatMap((across) => CELLS.slice(roomy ? 0 : 1).map((cell) => [across, cell]));
  const above = roomy ? ($("chain").offsetHeight + $("program").offsetHeight) / rem : 0;
  const tallest = Math.max(TALLEST - above, height(shapes.at(-1)));
  const [across, cell] = shapes.find((shape) => height(shape) <= tallest);
  const width = $("error").clientWidth;
  const fit = Math.floor(width / (cell * rem * (across + (roomy || across > 1 ? 0.35 : 0.1))));
  const columns = Math.min(Math.max(fit, 7), MOST_COLUMNS);
  ROWS.forEach((row, i) => {
    $(row).style.setProperty("--down", Math.ceil(sizes[i] / across));
    $(row).style.setProperty("--across", Math.min(across, sizes[i]));
  });
  $("stream").style.setProperty("--cell", `${Math.min(cell * rem, width / columns / across)}px`);
  $("stream").style.setProperty("--pitch", `${width / columns}px`);
  letterWidth = 0.62 * parseFloat(getComputedStyle($("stages")).fontSize);
  return columns;
}

/** The frames of each stage, newest first. One that does not fit loses its middle to a named gap. */
function allot({ emitted, seen, committed, released }, columns) {
  const done = Math.min(committed, Math.max(Math.round(columns / 4), 2));
  const spare = columns - done - (seen - committed);
  const link = Math.min(emitted - seen, Math.max(spare, Math.round(columns / 5), 2));
  const open = Math.min(seen - committed, columns - done - link);
  const rest = columns - link - open;
  const waiting = Math.min(committed - released, Math.floor(rest / 2));
  return [
    pick(seen, emitted, link, "link"),
    pick(committed, seen, open, "window"),
    [...pick(released, committed, waiting, "waiting"), ...downFrom(released, Math.min(released, rest - waiting))],
  ];
}

const downFrom = (stop, length) => Array.from({ length }, (_, i) => stop - 1 - i);

function pick(start, stop, most, gap) {
  if (stop - start <= most) return downFrom(stop, stop - start);
  const oldest = Math.max(Math.floor((most - 1) / 3), 0);
  return [...downFrom(stop, Math.max(most - 1 - oldest, 0)), gap, ...downFrom(start + oldest, oldest)];
}

/** Remembers when Bob last changed his mind about each pair in his window. */
function noteRevisions({ columns, seen, committed }) {
  const before = guesses;
  guesses = new Map();
  for (const { frame, correction } of columns) {
    if (frame < committed || !correction) continue;
    const old = before.get(frame);
    const changed = [...correction].map((pauli, i) => (old && old.correction[i] !== pauli ? seen : old?.changed[i]));
    guesses.set(frame, { correction, changed });
  }
}

/** A [class, text, tooltip, height of a bar] for each cell of one frame in one row. */
function cells(row, column, { code, stream }) {
  const { frame } = column;
  const each = (letters, look) => {
    const all = [...letters].map(look);
    return code.width > WIDEST && all.length ? [tally(all)] : all;
  };
  switch (row) {
    case "error":
      return each(column.error, (pauli, i) => pauliCell(pauli, "error", i < code.n ? "" : " catalyst"));
    case "message":
      return [frame < stream.heard ? ["delivered", "↓"] : ["letter", ""]];
    case "syndrome":
      if (!column.syndrome) return frame < stream.seen ? [["unknown", "?"]] : [];
      return each(column.syndrome, (bit) => (bit === "1" ? ["one", "1"] : ["none", ""]));
    case "correction":
      if (!column.correction) return frame < stream.seen ? [["unknown", "?"]] : [];
      if (frame < stream.committed) return each(column.correction, (pauli) => pauliCell(pauli, "committed"));
      return each(column.correction, (pauli, i) => {
        const revised = stream.seen - guesses.get(frame).changed[i] < REVISED_FOR;
        return pauliCell(pauli, "tentative", revised ? " revised" : "");
      });
    case "risk": {
      const all = column.risks.map((risk, i) => riskCell(risk, "de".includes(column.ebits[i])));
      return code.width > WIDEST && all.length ? [all[column.risks.indexOf(Math.max(...column.risks))]] : all;
    }
    case "ebits":
      return each(column.ebits, (fate) => EBITS[fate]);
    default:
      return each(column[row], (bit) => ["bit", bit]);
  }
}

const pauliCell = (pauli, kind, more = "") => (pauli === "I" ? [`none${more}`, ""] : [kind + more, pauli]);

function riskCell(risk, discarded) {
  const height = Math.max(1 + Math.log10(risk) / decades, 0);
  return [discarded ? "risk over" : "risk", "", `Risk ${chance(risk)}`, `${Math.round(100 * height)}%`];
}

/** One cell for many: how many there are of the kind that matters most. */
function tally(all) {
  for (const kind of ["bad", "discarded", "error", "one", "tentative", "committed", "good", "recycled", "bit"]) {
    const found = all.filter(([name, text]) => name.startsWith(kind) && text !== "0").length;
    if (found || all[0][0] === kind) return [kind, String(found)];
  }
  return all[0];
}

/** When every frame has moved on by one place, show the movement. Any other change is a jump. */
function slide(places) {
  const moves = places.flatMap((key, place) => {
    const before = typeof key === "number" && drawn.error.get(key);
    return before ? [place - before.place] : [];
  });
  const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
  if (calm || !moves.length || moves.some((move) => move !== 1)) return;
  const from = `translateX(-${$("stream").style.getPropertyValue("--pitch")})`;
  for (const row of ROWS) $(row).firstElementChild.animate({ transform: [from, "none"] }, SLIDE);
}

function drawRow(row, places, cellsOf) {
  const columns = drawn[row];
  for (const [key, column] of columns) {
    if (!places.includes(key)) {
      column.element.remove();
      columns.delete(key);
    }
  }
  places.forEach((key, place) => {
    const gap = typeof key === "string";
    if (!columns.has(key)) {
      const made = $(row).firstElementChild.appendChild(element("div", gap ? "column gap" : "column"));
      made.dataset.frame = key;
      columns.set(key, { element: made });
    }
    const column = columns.get(key);
    const content = gap ? [["", "⋯"]] : cellsOf(key);
    if (column.place !== place) column.element.style.setProperty("--place", (column.place = place));
    if (column.content !== String(content)) {
      column.content = String(content);
      column.element.replaceChildren(...content.map(cellElement));
    }
  });
}

function cellElement([kind, text, title = "", height = ""]) {
  const cell = Object.assign(element("i", kind, text), { title });
  cell.style.setProperty("--height", height);
  return cell;
}

function drawStages(stages, { stream, linked }) {
  const [waiting, open] = [stream.emitted - stream.seen, stream.seen - stream.committed];
  const state = linked ? "On its way" : "Link cut";
  const labels = [
    [`${state}: ${several(waiting, "frame")}`, state, linked ? "Link" : "Cut"],
    [`In Bob’s window: ${several(open, "frame")}`, `Bob’s window: ${count(open)}`, "Window"],
    [`Committed: ${several(stream.committed, "frame")}`, "Committed"],
  ];
  $("stream").style.setProperty("--link", stages[0].length);
  $("stream").style.setProperty("--window", stages[1].length);
  let start = 0;
  const pitch = parseFloat($("stream").style.getPropertyValue("--pitch"));
  stages.forEach(({ length }, i) => {
    const label = $("stages").children[i] ?? $("stages").appendChild(document.createElement("div"));
    label.style.left = `${start * pitch}px`;
    label.style.width = `${length * pitch}px`;
    label.textContent = labels[i].find((text) => text.length * letterWidth <= length * pitch) ?? "";
    start += length;
  });
}
