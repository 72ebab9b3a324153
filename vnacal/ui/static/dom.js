// Make and change elements. Text only ever goes in as text, never as HTML.

const SVG = "http://www.w3.org/2000/svg";

export const find = (selector) => document.querySelector(selector);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function make(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function shape(tag, attributes = {}, ...children) {
  return filled(document.createElementNS(SVG, tag), attributes, children);
}

/** Set an element's text, and hide it if there is none. */
export function say(selector, text) {
  const element = find(selector);
  if (element.textContent !== (text ?? "")) element.textContent = text ?? "";
  element.hidden = !text;
}

export function showIf(selector, condition) {
  find(selector).hidden = !condition;
}

const builtFrom = new WeakMap();

/** Rebuild an element's children, but only if their data has changed. The focus stays on the child of the same id. */
export function fill(element, data, build) {
  const key = JSON.stringify(data);
  if (builtFrom.get(element) === key) return;
  builtFrom.set(element, key);
  const focused = element.contains(document.activeElement) && document.activeElement.id;
  element.replaceChildren(...build(data));
  if (focused) document.getElementById(focused)?.focus();
}

/** Show texts as the items of a list, and hide the list if there are none. */
export function list(selector, texts) {
  fill(find(selector), texts, () => texts.map((text) => make("li", {}, text)));
  showIf(selector, texts.length);
}

export function options(choices) {
  return choices.map(([value, label]) => make("option", { value }, label));
}

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
