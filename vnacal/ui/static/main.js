// Put the state on the screens, and route clicks and keys to their orders.

import { capitalised, find, list, say, showIf } from "./dom.js";
import * as finish from "./finish.js";
import { current, follow, order, type, unconfirmed } from "./link.js";
import * as measure from "./measure.js";
import * as setup from "./setup.js";
import * as steps from "./steps.js";

const SCREENS = { setup, steps, finish, measure };
const PROGRESS_MS = 100;

let shown = null;
let followed = null;
let busySince = 0;

function render() {
  const state = current();
  if (!state) return;
  // The page goes where the run goes. In between, the operator may look at any screen.
  const isNews = followed === null ? !Object.hasOwn(SCREENS, location.hash.slice(1)) : followed !== state.screen;
  if (isNews) history.replaceState(null, "", `#${state.screen}`);
  followed = state.screen;
  const name = Object.hasOwn(SCREENS, location.hash.slice(1)) ? location.hash.slice(1) : state.screen;
  for (const each of Object.keys(SCREENS)) {
    showIf(`#${each}-screen`, each === name);
    find(`nav a[href="#${each}"]`).ariaCurrent = each === name ? "page" : null;
  }
  renderMessages(state);
  SCREENS[name].render(state);
  renderBoxes(state.setup.texts);
  if (shown !== name) {
    scrollTo(0, 0);
    primary(name)?.focus({ preventScroll: true });
  }
  shown = name;
}

function renderMessages(state) {
  const { error, busy } = state;
  const isNewError = error && find("#error").hidden;
  showIf("#error", error);
  say("#error-text", error && `${capitalised(error.text).replace(/\.$/, "")}.`);
  say("#error-advice", error?.advice);
  say("#offer", error?.offer?.label);
  if (isNewError) scrollTo(0, 0);
  list("#notices ul", state.notices.map(capitalised));
  showIf("#notices", state.notices.length);
  say("#told", state.told);
  say("#release", state.run ? "Stop the run" : "Restore and disconnect");
  showIf("#release", state.connected);
  document.body.dataset.turn = state.turn;
  document.body.ariaBusy = busy !== null;
  busySince = performance.now() - 1000 * (busy?.elapsed ?? 0);
  renderProgress();
}

function renderProgress() {
  const busy = current()?.busy;
  showIf("#busy", busy?.text);
  if (!busy) return;
  const share = (performance.now() - busySince) / 1000 / busy.seconds;
  const isLong = busy.seconds >= 1;
  say("#busy-text", isLong ? `${busy.text}, about ${Math.round(busy.seconds)} s` : busy.text);
  // Once the expected time is over, the bar no longer claims to know.
  if (share < 1) find("progress").value = share;
  else find("progress").removeAttribute("value");
}

function renderBoxes(texts) {
  for (const box of document.querySelectorAll("input[name], select[name]")) {
    const text = unconfirmed.get(box.name) ?? texts[box.name];
    if (box.type === "checkbox") box.checked = text === "true";
    else if (box.value !== text) box.value = text;
  }
}

const isVisible = (element) => element.offsetParent !== null;
const primary = (name) => [...document.querySelectorAll(`#${name}-screen .primary`)].find(isVisible);

function onKey(event) {
  if (event.ctrlKey || event.altKey || event.metaKey) return;
  const target = event.target;
  if (event.key === "Enter" && event.repeat) {
    // A key that is held down must not measure one step after the other.
    event.preventDefault();
  } else if (event.key === "Enter" && !target.matches("a, button, summary")) {
    // In a box, Enter means the button beside it. In the set-up's boxes it means nothing.
    const button = target.matches("input") ? target.closest(".row")?.querySelector("button") : primary(shown);
    if (target.closest("#form")) return;
    event.preventDefault();
    button?.click();
  } else if (!target.matches("input, select") && !event.repeat) {
    const buttons = [...document.querySelectorAll("[data-key]")].filter(isVisible);
    buttons.find((button) => button.dataset.key === event.key.toLowerCase())?.click();
  }
}

document.addEventListener("keydown", onKey);
document.addEventListener("click", (event) => {
  const action = event.target.closest("[data-action]")?.dataset.action;
  // The second click of a double click could arrive after a quick sweep, and confirm the next step.
  if (event.detail > 1 && !event.target.matches(".small")) event.stopPropagation();
  else if (action) order({ action });
  // After a click with the mouse, Enter still does what the screen says.
  if (event.detail && event.target.closest(".small, [data-key]")) primary(shown)?.focus({ preventScroll: true });
}, { capture: true });
document.addEventListener("input", ({ target }) => {
  if (target.name) type(target.name, target.type === "checkbox" ? String(target.checked) : target.value);
});
find("#offer").addEventListener("click", () => order(current().error.offer.order));
addEventListener("hashchange", render);
setInterval(renderProgress, PROGRESS_MS);
follow(render, (isUp) => showIf("#offline", !isUp));
