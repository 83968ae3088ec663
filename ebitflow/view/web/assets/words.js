// Numbers as words, and words into the page. Everything goes in as text, never as markup.

export const $ = (id) => document.getElementById(id);

export function say(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

export const element = (tag, className = "", textContent = "") => Object.assign(document.createElement(tag), { className, textContent });

export const count = (value) => value.toLocaleString("en-US");
export const several = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const percent = (share) => `${+(100 * share).toPrecision(3)}%`;
export const pace = (rate) => (rate ? `${count(+rate.toPrecision(5))} ${rate === 1 ? "pair" : "pairs"}/s` : "flat out");

const raised = (power) => String(power).replace(/./g, (sign) => "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"["-0123456789".indexOf(sign)]);

/** As 2.3×10⁻⁷. */
export function chance(value, decimals = 1) {
  const [digits, power] = value.toExponential(decimals).split("e").map(Number);
  return power ? `${digits === 1 ? "" : `${digits}×`}10${raised(power)}` : String(digits);
}

/** For a figure that someone chose, and that rounding would turn into another. */
export const exactChance = (value) => chance(value, 3);

export function duration(seconds) {
  const [value, unit] = seconds >= 1 ? [seconds, "s"] : seconds && seconds < 1e-3 ? [1e6 * seconds, "µs"] : [1000 * seconds, "ms"];
  return `${count(+value.toPrecision(3))} ${unit}`;
}

/** With two digits past its nines. */
export function fidelity(infidelity, round = Math.round) {
  if (!infidelity) return "1";
  const digits = Math.min(Math.max(Math.ceil(-Math.log10(infidelity)) + 1, 2), 12);
  return (round((1 - infidelity) * 10 ** digits) / 10 ** digits).toFixed(digits);
}

export function bar(id, share, text) {
  $(id).style.setProperty("--share", `${100 * Math.min(Math.max(share, 0), 1)}%`);
  $(id).lastElementChild.textContent = text;
}

/** The 95% interval of an infidelity, as one of the fidelity. It is rounded outwards. */
export const fidelities = ([low, high]) => `${fidelity(high, Math.floor)} to ${fidelity(low, Math.ceil)}`;
