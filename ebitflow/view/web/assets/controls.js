// The presenter's controls. They appear only once the source has accepted the token.

import { hasToken, post, steer, takeToken, tell } from "./orders.js";
import { drawSliders } from "./sliders.js";
import { $, say } from "./words.js";

const KEYS = { p: "pause", s: "step", b: "burst", c: "cut" };
const STEERABLE = ["starting", "streaming", "paused"];
const FORBIDDEN = 403;

let latest = null;
let greeted = null; // the run that was last offered the token
let askedWindow = null; // that of the run's settings, or null for the code's own
let windowTyped = false;

export function drawControls(snapshot) {
  const newRun = snapshot.run !== latest?.run;
  latest = snapshot;
  if (newRun) {
    $("restart").reset();
    $("code").placeholder = snapshot.summary.code;
    windowTyped = false;
  }
  if (snapshot.run !== greeted) greet();
  $("pause").firstElementChild.textContent = snapshot.phase === "paused" ? "Resume" : "Pause";
  drawWindow();
  drawSliders(snapshot);
}

export function enableControls(connected) {
  $("controls").disabled = !(connected && STEERABLE.includes(latest?.phase));
}

async function greet() {
  if (!(latest && hasToken())) return;
  greeted = latest.run;
  const offer = await post({ action: "hello" });
  if (!offer.status) return (greeted = null);
  $("new-run").hidden = offer.status !== FORBIDDEN;
  $("controls").hidden = Boolean(offer.error);
  if (offer.error) return;
  askedWindow = offer.window;
  $("codes").replaceChildren(...offer.codes.map((name) => new Option(name)));
  $("restart").hidden = Boolean(offer.no_restart);
  $("no-restart").hidden = !offer.no_restart;
  say("no-restart", offer.no_restart);
  if (offer.notice) tell(offer);
}

const keepsCode = () => !$("code").value.trim();

/** Until the presenter types a window, the box has the run's; or "auto" for another code. */
function drawWindow() {
  const frames = keepsCode() ? String(latest.summary.window ?? "") : "";
  if (!windowTyped && $("window").value !== frames) $("window").value = frames;
}

/** The focus leaves the boxes, so that the keys work. It comes back if there is something to mend. */
async function restart(event) {
  event.preventDefault();
  const focused = document.activeElement;
  focused.blur();
  const untouched = keepsCode() ? String(askedWindow ?? "") : "";
  const order = { action: "restart", code: $("code").value, window: windowTyped ? $("window").value : untouched };
  if (!(await steer(order))) focused.focus();
}

function press({ key, ctrlKey, metaKey, altKey, target }) {
  const action = KEYS[key?.toLowerCase()];
  const typing = target.matches("#restart input");
  if (action && !(ctrlKey || metaKey || altKey || typing || $("controls").hidden)) $(action).click();
  if (key !== "Escape") return;
  tell();
  if (typing) target.blur();
}

for (const action of Object.values(KEYS)) {
  $(action).onclick = () => steer({ action: action === "pause" && latest.phase === "paused" ? "resume" : action });
}
$("restart").onsubmit = restart;
$("code").oninput = drawWindow;
$("window").oninput = () => (windowTyped = true);
addEventListener("keydown", press);
addEventListener("hashchange", () => {
  takeToken();
  greet();
});
takeToken();
