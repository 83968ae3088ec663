// What Bob has learned of the noise, beside the truth, now and over the last minute.

import { $, percent, say } from "./words.js";

const MINUTE = 60000;
const SAMPLE_EVERY = 200;
const TOPS = [0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1]; // of the chart's scale

const roughly = (share) => percent(share.toPrecision(2));

let run = null;
let samples = []; // the newest first

export function drawEstimate({ run: name, summary: { learned, gate_noise }, settings }) {
  const [low, high] = learned.error_rate_interval;
  say("estimate", roughly(learned.error_rate));
  say("estimate-interval", `95%: ${roughly(low)} to ${roughly(high)}`);
  say("true-noise", percent(settings.noise));
  say("estimate-notes", notes(learned, gate_noise).filter(Boolean).join(" "));
  if (name !== run) [run, samples] = [name, []];
  keep({ time: performance.now(), estimate: learned.error_rate, low, high, truth: settings.noise });
  drawChart();
}

function notes({ unseen, gate_noise_interval: gates }, gateNoise) {
  return [
    unseen.includes("noise") && "They do not show the mix of X, Y and Z.",
    gateNoise && (unseen.includes("gate_noise") ? "They do not show the gate noise." : `He puts the gate noise at ${gates.map(roughly).join(" to ")}.`),
  ];
}

function keep(sample) {
  if (samples.length && sample.time - samples[0].time < SAMPLE_EVERY) return;
  samples = [sample, ...samples.filter(({ time }) => sample.time - time < MINUTE)];
}

function drawChart() {
  const most = Math.max(...samples.flatMap(({ high, truth }) => [high, truth]));
  const top = TOPS.find((top) => top > most) ?? 1;
  const points = (key) => samples.map((sample) => `${1 - (samples[0].time - sample.time) / MINUTE},${1 - sample[key] / top}`);
  say("chart-top", percent(top));
  $("estimate-band").setAttribute("points", [...points("high"), ...points("low").reverse()].join(" "));
  $("estimate-line").setAttribute("points", points("estimate").join(" "));
  $("truth-line").setAttribute("points", points("truth").join(" "));
}
