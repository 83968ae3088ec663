// A small program's qubits: a line for each, filled for as long as it holds a pair.

import { $, element } from "./words.js";

const CELLS = {
  " ": ["empty", ""], h: ["held", ""], n: ["new", "●"],
  m: ["measured", "M"], f: ["failed", "M"], t: ["thrown", "✗"], o: ["handed", "↓"],
};

let drawn = "";

export function drawProgram({ qubits, rounds }) {
  if (drawn === JSON.stringify([qubits, rounds])) return;
  drawn = JSON.stringify([qubits, rounds]);
  const newestFirst = [...rounds].reverse();
  const lines = Array.from({ length: qubits }, (_, qubit) => {
    const line = element("div", "qubit");
    line.append(element("b", "", `Qubit ${qubit}`));
    for (const { begins, ends, steps } of newestFirst) {
      line.append(...[ends, begins].map((letters) => Object.assign(element("i", ...CELLS[letters[qubit]]), { title: steps })));
    }
    return line;
  });
  $("qubits").replaceChildren(...lines);
}
