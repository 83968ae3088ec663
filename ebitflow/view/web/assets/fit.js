// On a projector nobody can scroll, so the type shrinks until the whole page is in view.

export const PROJECTOR = matchMedia("(min-width: 1001px)");

const STEP = 0.02;
const SMALLEST = 0.7;

let scale = 1;
let beforeMessage = null; // the scale to go back to once a message has gone

function setScale(value) {
  scale = value;
  document.documentElement.style.setProperty("--scale", scale);
}

/** It does not grow back for anything but a message, or the page would jump with every line that came and went. */
export function shrinkToFit(rearrange) {
  const main = document.querySelector("main");
  if (document.querySelector(".message:not([hidden])")) {
    beforeMessage ??= scale;
  } else if (beforeMessage) {
    setScale(beforeMessage);
    beforeMessage = null;
    rearrange();
  }
  while (PROJECTOR.matches && scale > SMALLEST && main.scrollHeight > main.clientHeight) {
    setScale(scale - STEP);
    rearrange();
  }
}

export function fullSize() {
  setScale(1);
  beforeMessage = null;
}
