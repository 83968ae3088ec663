// Asks the source for one snapshot after another, so a slow browser simply gets fewer.

import { drawChain } from "./chain.js";
import { drawControls, enableControls } from "./controls.js";
import { drawEstimate } from "./estimate.js";
import { drawFigures } from "./figures.js";
import { fullSize, shrinkToFit } from "./fit.js";
import { drawHeading, showStatus } from "./heading.js";
import { drawPictures } from "./pictures.js";
import { drawProgram } from "./program.js";
import { drawRequests } from "./requests.js";
import { drawStream } from "./stream.js";

const VERSION = 1;
const PATIENCE = 12000;
const RETRY = 500;

let latest = null;

/** Which parts of the page this run has. */
function showParts({ summary, settings, code, stream, program }) {
  const chained = summary.stages.length > 1;
  const mode = summary.catalysts?.mode;
  const shown = {
    "#gate-faults": summary.gate_noise,
    ".catalytic": code.width > code.n,
    ".recycling": mode && mode !== "ideal",
    "#ideal": mode === "ideal",
    ".targeted": settings.target,
    "#selection": settings.target || settings.detecting,
    ".assessed": stream.assessed,
    ".chained": chained,
    ".single": !chained,
    "#learning": summary.learned,
    ".audited": summary.audit,
    "#requests": summary.requests,
    "#program": program,
    ".checked": code.m,
    ".outcomes": code.m && !program,
  };
  for (const [parts, show] of Object.entries(shown)) {
    for (const part of document.querySelectorAll(parts)) part.hidden = !show;
  }
}

function draw(snapshot) {
  showParts(snapshot);
  drawHeading(snapshot);
  if (snapshot.summary.stages.length > 1) drawChain(snapshot);
  if (snapshot.program) drawProgram(snapshot.program);
  drawStream(snapshot);
  drawPictures(snapshot.pictures);
  drawFigures(snapshot);
  if (snapshot.summary.learned) drawEstimate(snapshot);
  if (snapshot.summary.requests) drawRequests(snapshot);
  drawControls(snapshot);
}

const rearrange = () => drawStream(latest, true);

async function nextSnapshot() {
  try {
    const response = await fetch("scene", { signal: AbortSignal.timeout(PATIENCE) });
    return response.ok ? await response.text() : null;
  } catch {
    return null;
  }
}

async function watch() {
  for (let before = null; ; ) {
    const snapshot = await nextSnapshot();
    if (snapshot && snapshot !== before) {
      const earlier = latest;
      latest = JSON.parse(snapshot);
      if (latest.version !== VERSION) return location.reload();
      if (latest.run !== earlier?.run) fullSize();
      draw(latest);
    }
    before = snapshot;
    if (latest) shrinkToFit(rearrange);
    const over = latest?.phase === "finished";
    if (!snapshot && !over && latest?.phase !== "restarting") showStatus("Reconnecting to the source", "alarm");
    document.body.classList.toggle("stale", !snapshot && !over);
    enableControls(Boolean(snapshot));
    if (!snapshot || over || document.hidden) await new Promise((wake) => setTimeout(wake, RETRY));
  }
}

addEventListener("resize", () => {
  if (!latest) return;
  fullSize();
  rearrange();
  shrinkToFit(rearrange);
});
watch();
