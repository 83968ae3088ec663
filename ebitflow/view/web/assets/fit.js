// On a projector nobody can scroll, so the type shrinks until the whole page is in view.

export const PROJECTOR = matchMedia("(min-width: 1001px)");

const STEP = 0.02;
const SMALLEST = 0.7;

let scale = 1;

function setScale(value) {
  scale = value;
  document.documentElement.style.setProperty("--scale", scale);
}

/** It never grows back by itself, since the page would jump with every line that came and went. */
export function shrinkToFit(rearrange) {
  const main = document.querySelector("main");
  const passing = document.querySelector(".message:not([hidden])");
  while (PROJECTOR.matches && !passing && scale > SMALLEST && main.scrollHeight > main.clientHeight) {
    setScale(scale - STEP);
    rearrange();
  }
}

export const fullSize = () => setScale(1);
