// The link to vnacal: its state comes here, and orders and typed text go there. The page keeps nothing of its own.

const RETRY_MS = 1000;
const TYPING_PAUSE_MS = 200;

let state = null;
let sending = Promise.resolve();
let typingTimer = null;
let orderedAtTurn = null;

/** What was typed here and has not come back yet. Until it has, the state's older text must not replace it. */
export const unconfirmed = new Map();
let unsent = {};

export const current = () => state;

/** Whether an order would be refused, as the last one is not done. */
export const isBusy = () => state === null || state.busy !== null || orderedAtTurn === state.turn;

/** Hand each new state to `onState`, for as long as the page is open. */
export async function follow(onState, onLink) {
  for (;;) {
    let news;
    try {
      const response = await fetch(`api/state?after=${state?.version ?? -1}`);
      if (!response.ok) throw new Error(response.statusText);
      news = await response.json();
    } catch {
      onLink(false);
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      continue;
    }
    onLink(true);
    if (news.version === state?.version) continue;
    state = news;
    for (const [name, text] of unconfirmed) {
      if (state.setup.texts[name] === text && !(name in unsent)) unconfirmed.delete(name);
    }
    onState(state);
  }
}

/** Send one order after the other. Resolves to whether vnacal has taken it. */
function send(values) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(values) };
  // With keepalive, what was typed last still arrives if the tab is being closed.
  const post = () => fetch("api/do", { ...request, keepalive: true }).then((response) => response.ok, () => false);
  sending = sending.then(post);
  return sending;
}

function sendTyped() {
  clearTimeout(typingTimer);
  if (Object.keys(unsent).length) send({ action: "type", texts: unsent });
  unsent = {};
}

export function type(name, text) {
  unconfirmed.set(name, text);
  unsent[name] = text;
  clearTimeout(typingTimer);
  typingTimer = setTimeout(sendTyped, TYPING_PAUSE_MS);
}

/** Ask for an action. One that is asked for during another is dropped, so a second Enter confirms nothing. */
export async function order(values) {
  if (isBusy()) return;
  sendTyped();
  // A file that is loaded replaces the boxes' text, perhaps before the typed text has been seen to come back.
  if (values.action === "load_setup") unconfirmed.clear();
  orderedAtTurn = state.turn;
  if (!(await send({ ...values, turn: state.turn }))) orderedAtTurn = null;
}

export async function fetchPlot(name, range) {
  const query = range ? `?${new URLSearchParams({ low: range[0], high: range[1] })}` : "";
  const response = await fetch(`api/plot/${name}${query}`).catch(() => null);
  return response?.ok ? response.json() : null;
}

addEventListener("pagehide", sendTyped);
