// What is running, how it stands, and what the run warns of.

import { $, duration, element, exactChance, pace, percent, say, several } from "./words.js";

const NAMES = { alice: "Alice", bob: "Bob" };
const CONTROLS = { rate: "Pace", noise: "Noise", delay: "Link delay", target: "Target" };

export function drawHeading(snapshot) {
  const { summary, changed, warnings } = snapshot;
  say("run", settingsOf(snapshot).filter(Boolean).join(" · "));
  showStatus(...status(snapshot));
  $("steered").hidden = !summary.steered;
  say("steered", changed ? `These figures count from the last change of ${CONTROLS[changed]}.` : "These figures include the presenter’s pauses, bursts and cuts.");
  $("warnings").hidden = !warnings.length;
  if ($("warnings").textContent !== warnings.join("")) $("warnings").replaceChildren(...warnings.map((text) => element("li", "", text)));
}

export function showStatus(text, tone = "") {
  say("status", text);
  $("status").dataset.tone = tone;
}

function settingsOf({ summary, settings, code, hardware, program }) {
  const chained = summary.stages.length > 1;
  const windowed = summary.window || (summary.window === 0 && !chained && !code.detecting && !program);
  return [
    summary.code,
    windowed && `window ${summary.window}`,
    hardware.name && `hardware ${hardware.name}`,
    hardware.qubits && `${several(hardware.qubits, "qubit")} each`,
    lifetimes(hardware),
    `noise ${percent(settings.noise)}`,
    summary.gate_noise ? `gate noise ${percent(summary.gate_noise)}` : "perfect gates",
    settings.gate_time && `gate time ${duration(settings.gate_time)}`,
    settings.target && (settings.target < 1 ? `${chained ? "last " : ""}target ${exactChance(settings.target)}` : "no target"),
    pace(settings.rate),
    settings.delay && `delay ${duration(settings.delay)}`,
  ];
}

function lifetimes({ t1, t2 }) {
  if (!t2) return "";
  if (t1 === t2) return `memory lasts ${duration(t2)}`;
  return `memory ${t1 ? `T1 ${duration(t1)}, ` : ""}T2 ${duration(t2)}`;
}

/** It is worked out for the starting noise, which a Bob who learns does not keep to. */
export function leastRisk({ summary, settings, started }) {
  return summary.learned && settings.noise !== started.noise ? null : settings.least_risk;
}

function status(snapshot) {
  const { phase, absent, settings, linked, filling, summary } = snapshot;
  if (phase === "restarting") return ["Restarting"];
  if (phase === "finished") return ["Finished"];
  if (phase === "ending") return ["Ending"];
  if (absent.length) return [`Waiting for ${absent.map((party) => NAMES[party]).join(" and ")}`];
  if (!linked) return ["Link cut", "alarm"];
  if (phase === "paused") return ["Paused"];
  if (settings.target < leastRisk(snapshot) || summary.learned?.halted) return ["No pair can meet the target", "alarm"];
  return [filling ? "Filling the catalyst pool" : "● Live", "live"];
}
