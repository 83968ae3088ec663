// The presenter's token, the orders that it signs, and what the source says to them.

import { $, say } from "./words.js";

const MESSAGE_TIME = 15000;
const PATIENCE = 60000;

let orders = Promise.resolve();
let fading = 0;

export const hasToken = () => Boolean(sessionStorage.getItem("token"));

/** The token leaves the address bar, which the audience can see. */
export function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return;
  sessionStorage.setItem("token", token);
  history.replaceState(null, "", location.pathname);
}

/** The source's answer, with its HTTP `status`; or with none if it did not answer. */
export async function post(order) {
  try {
    const headers = { Authorization: `Bearer ${sessionStorage.getItem("token")}` };
    const body = JSON.stringify(order);
    const response = await fetch("steer", { method: "POST", headers, body, signal: AbortSignal.timeout(PATIENCE) });
    return { ...(await response.json()), status: response.status };
  } catch {
    return { error: "The source did not answer." };
  }
}

/** Orders go one at a time, so that they arrive as they were given. Resolves to whether it was obeyed. */
export function steer(order) {
  orders = orders.then(async () => {
    const answer = await post(order);
    tell(answer.error ? answer : { notice: order.action === "restart" && answer.notice });
    return !answer.error;
  });
  return orders;
}

/** Shows an `error` or a `notice` for a while. With neither, it clears them. */
export function tell({ error, notice } = {}) {
  for (const [id, text] of [["refusal", error], ["notice", notice]]) {
    say(id, text || "");
    $(id).hidden = !text;
  }
  clearTimeout(fading);
  if (error || notice) fading = setTimeout(tell, MESSAGE_TIME);
}
