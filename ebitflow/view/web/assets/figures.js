// Fidelity, yield and latency since the last change. With no change, they are those of the run's summary.

import { leastRisk } from "./heading.js";
import { $, bar, chance, count, duration, fidelities, fidelity, say, several } from "./words.js";

const WAITS = { window: "in Bob’s window", link: "on the link", earlier: "in earlier stages", gates: "for gates", decoder: "for the decoder" };
const NOTICEABLE = 0.02; // the share of the latency that a wait must be, to be named
let nines = 5; // across the scale

export function drawFigures(snapshot) {
  const { summary: whole, recent: summary, settings, stream, no_expectation } = snapshot;
  for (const name of ["noisy_pairs", "released_pairs", "bad_pairs"]) say(name, count(summary[name]));
  say("kept", count(summary.released_pairs));
  say("discarded_pairs", count(summary.stages.at(-1).books.discarded));
  const about = summary.stages.length > 1 ? "about " : "";
  const least = leastRisk(snapshot);
  say("least-risk", least ? `A target under ${about}${chance(least)} would discard every pair.` : "");
  drawScale(summary.expected_infidelity);
  drawFidelity(summary);
  if (stream.assessed) drawExpectation(summary, no_expectation);
  drawCauses(summary);
  if (whole.audit) drawAudit(whole.audit);

  bar("yield", summary.yield, summary.yield.toFixed(3));
  bar("code-yield", summary.code_yield, summary.code_yield.toFixed(3));
  bar("hashing-yield", settings.hashing_yield, settings.hashing_yield.toFixed(3));

  drawLatency(summary);
  for (const name of ["frames", "qubits"]) {
    const { level, peak } = whole.buffers[name];
    bar(`held-${name}`, level / (peak || 1), `${count(level)}, peak ${count(peak)}`);
  }
  if (summary.catalysts) {
    const { pooled, pool_size: size } = summary.catalysts;
    bar("pool", pooled / (size || 1), `${count(pooled)} of ${count(size)}`);
  }
}

function drawLatency({ latency_ms: { mean, p50, p99 }, waits_ms: waits }) {
  say("latency", p50 === null ? "–" : duration(p50 / 1000));
  say("latency-tail", p50 === null ? "" : `median; 99% within ${duration(p99 / 1000)}`);
  const named = Object.keys(WAITS).filter((part) => waits[part]?.mean > NOTICEABLE * mean);
  const parts = named.map((part) => `${duration(waits[part].mean / 1000)} ${WAITS[part]}`);
  say("latency-parts", parts.length ? `On average a pair waits ${parts.join(", ")}.` : "");
}

/** Only where the noisy pairs are not the one cause. */
function drawCauses({ causes, bad_pairs: bad }) {
  const counts = { decay: causes.decay_before + causes.decay_after, gates: causes.gates, "failed decoding": causes.decoding };
  const parts = Object.entries(counts).filter(([, pairs]) => pairs).map(([cause, pairs]) => `${count(pairs)} from ${cause}`);
  say("causes", bad > causes.decoding ? `Bad pairs: ${parts.join(", ")}.` : "");
}

function drawAudit({ pairs, infidelity_interval: interval }) {
  const found = pairs ? `: fidelity ${fidelities(interval)} (95%), with no referee` : "";
  say("audit", `The audit has measured ${several(pairs, "ebit")} since the start${found}.`);
}

function drawFidelity({ input_infidelity: before, infidelity: after, infidelity_interval: [low, high] }) {
  say("fidelity-in", before === null ? "–" : fidelity(before));
  $("fidelity").classList.toggle("worse", after > before);
  // With no bad pair yet, a fidelity of 1 would promise more than the run has shown.
  say("fidelity-out", after === null ? "–" : after ? fidelity(after) : "all good");
  say("interval-text", after === null ? "" : `, ${fidelities([low, high])}`);
  for (const [id, infidelity] of [["mark-in", before], ["mark-out", after]]) {
    $(id).hidden = !infidelity;
    $(id).style.left = `${along(infidelity)}%`;
  }
  $("interval").hidden = after === null;
  Object.assign($("interval").style, { left: `${along(high)}%`, right: `${100 - along(low)}%` });
}

/** The scale grows to hold an expectation, which can be far beyond anything that is counted. */
function drawScale(expected) {
  const step = expected ? Math.min(Math.max(Math.ceil(-Math.log10(expected) / 5), 1), 4) : 1;
  nines = 5 * step;
  [...$("ticks").children].forEach((tick, i) => (tick.textContent = chance(10 ** (-i * step))));
}

function drawExpectation({ expected_infidelity: expected, expected_interval: interval }, whyNone) {
  const known = expected !== null;
  $("mark-model").hidden = $("model-interval").hidden = !known;
  if (!known) return say("expected", whyNone && `No expectation: ${whyNone}.`);
  const [low, high] = interval;
  say("expected", `Expected by Bob’s model, not counted: infidelity ${chance(expected)} (95%: ${chance(low)} to ${chance(high)}).`);
  $("mark-model").style.left = `${along(expected)}%`;
  Object.assign($("model-interval").style, { left: `${along(high)}%`, right: `${100 - along(low)}%` });
}

const along = (infidelity) => 100 * Math.min(-Math.log10(infidelity) / nines, 1);
