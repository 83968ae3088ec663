// Each slider has its usual stops, the value that the run began with, and the one that it has now.

import { steer } from "./orders.js";
import { $, duration, exactChance, pace, percent } from "./words.js";

const SLIDERS = {
  rate: { usual: () => [1, 3, 6, 12, 24, 60, 150, 600, 1500, 30000, 1e6, 0], words: pace, place: (rate) => rate || Infinity },
  noise: { usual: () => [0, 0.001, 0.003, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.12, 0.2], words: percent },
  delay: { usual: () => [0, 0.01, 0.1, 0.25, 0.5, 1, 1.5, 2], words: duration, unit: "s" },
  target: { usual: targetStops, words: targetWords },
};

const shown = {}; // the stops of each slider, and the run's value when they were set
let latest = null;

/** From just above the least risk that a pair can have, in steps that suit the range. */
function targetStops({ settings, started }) {
  const lowest = Math.max(settings.least_risk ?? started.target / 1000, 1e-23);
  const steps = lowest > 1e-5 ? [1, 2, 5] : [1];
  const all = Array.from({ length: 24 }, (_, i) => steps.map((step) => Number(`${step}e${i - 24}`))).flat();
  return [...all.filter((stop) => stop > lowest), 1];
}

function targetWords(target) {
  if (target < 1) return exactChance(target);
  return latest.settings.detecting ? "checks only" : "keep all";
}

/** In order. Of values that read the same, the run's starting value is the one that stays. */
function stopsOf(name) {
  const { usual, words, place = (value) => value } = SLIDERS[name];
  const values = [latest.settings[name], ...usual(latest), latest.started[name]];
  const stops = new Map(values.map((value) => [words(value), { value, words: words(value) }]));
  return [...stops.values()].sort((a, b) => place(a.value) - place(b.value));
}

export function drawSliders(snapshot) {
  latest = snapshot;
  for (const [name, { words }] of Object.entries(SLIDERS)) {
    const [stops, now] = [stopsOf(name), words(snapshot.settings[name])];
    const state = JSON.stringify([snapshot.run, stops, now]);
    if (shown[name]?.state === state) continue; // so it is left alone while it is being moved
    shown[name] = { state, stops };
    $(name).max = stops.length - 1;
    $(name).value = stops.findIndex((stop) => stop.words === now);
    label(name);
  }
}

const chosen = (name) => shown[name].stops[$(name).value];

function label(name) {
  $(name).parentElement.querySelector("b").textContent = chosen(name).words;
  $(name).setAttribute("aria-valuetext", chosen(name).words);
}

/** The starting value is put back by name, since a number would lose the noise's bias. */
async function send(name) {
  const { value } = chosen(name);
  const own = value === latest.started[name];
  const order = own ? { action: "put-back", value: name } : { action: name, value: value + (SLIDERS[name].unit ?? "") };
  if (await steer(order)) return;
  delete shown[name];
  drawSliders(latest);
}

for (const name of Object.keys(SLIDERS)) {
  $(name).oninput = () => label(name);
  $(name).onchange = () => send(name);
}
