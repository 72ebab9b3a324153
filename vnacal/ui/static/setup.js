// The set-up screen. vnacal says which fields there are, which of them the method uses, and what is wrong.

import { capitalised, fill, find, list, make, options, say, showIf } from "./dom.js";

const FOLDED = ["Verification", "Electronic module", "More"];
const MOST_PORTS = 4;

function control(field, name, choices = field.choices) {
  const attributes = { name, id: `box-${name}`, "aria-describedby": `mistake-${name}` };
  if (field.kind === "flag") return make("input", { ...attributes, type: "checkbox" });
  if (choices.length) return make("select", attributes, ...options(choices));
  if (field.name === "kit") attributes.list = "kits";
  return make("input", { ...attributes, placeholder: field.hint, autocomplete: "off", spellcheck: "false" });
}

function box(field, name, input) {
  const label = make("label", { for: input.id }, field.label);
  const parts = field.kind === "flag" ? [input, label] : [label, input];
  const mistake = make("p", { id: `mistake-${name}`, class: "mistake", "aria-live": "polite" });
  const kind = field.kind === "flag" ? "box flag" : "box";
  return make("div", { class: kind, "data-field": field.name }, ...parts, mistake);
}

/** The kit, sex and connector of one port. A later port that is left empty is as the first. */
function portRow(fields, row) {
  const same = "as on the first port";
  const boxes = fields.map((field) => {
    const name = `${field.name}.${row}`;
    if (row === 0) return box(field, name, control(field, name));
    const choices = field.choices.map(([value, label]) => [value, value ? label : same]);
    return box(field, name, control({ ...field, hint: same }, name, choices));
  });
  return make("div", { class: "port-row", role: "group", "data-row": row }, make("strong"), ...boxes);
}

function group(title, fields) {
  const ofEachPort = fields.filter((field) => field.kind === "each port");
  const rows = ofEachPort.length ? Array.from({ length: MOST_PORTS }, (_, row) => portRow(ofEachPort, row)) : [];
  const others = fields.filter((field) => field.kind !== "each port");
  const boxes = make("div", { class: "boxes" });
  boxes.append(...others.map((field) => box(field, field.name, control(field, field.name))));
  if (FOLDED.includes(title)) return make("details", { class: "card" }, make("summary", {}, title), boxes);
  return make("div", { class: "card", role: "group", "aria-label": title }, make("h2", {}, title), ...rows, boxes);
}

function build({ fields, kits }) {
  const titles = [...new Set(fields.map((field) => field.group))];
  const groups = titles.map((title) => group(title, fields.filter((field) => field.group === title)));
  return [...groups, make("datalist", { id: "kits" }, ...kits.map((value) => make("option", { value })))];
}

function renderFields(form, setup) {
  for (const element of form.querySelectorAll(".box")) {
    const input = element.querySelector("[name]");
    const mistake = setup.mistakes[input.name];
    element.hidden = setup.hidden.includes(element.dataset.field);
    element.querySelector(".mistake").textContent = capitalised(mistake ?? "");
    input.ariaInvalid = Boolean(mistake);
    // Nothing that acts stays folded away.
    const folded = element.closest("details");
    const news = mistake || !["", "false"].includes(setup.texts[input.name]);
    if (folded && news && !element.dataset.unfolded) folded.open = true;
    element.dataset.unfolded = news ? "yes" : "";
  }
  for (const row of form.querySelectorAll(".port-row")) {
    const port = setup.driven[row.dataset.row];
    row.hidden = port === undefined || setup.hidden.includes("kit");
    row.ariaLabel = row.querySelector("strong").textContent = `Port ${port}`;
  }
  for (const card of form.querySelectorAll(".card")) card.hidden = !card.querySelector(".box:not([hidden])");
  form.querySelector("[name=ports]").placeholder = setup.usual_ports.join(", ");
}

export function render({ setup, run, folder }) {
  const form = find("#form");
  fill(form, { fields: setup.fields, kits: setup.kits }, build);
  form.disabled = run !== null;
  renderFields(form, setup);
  const notes = [...setup.notes];
  if (Object.keys(setup.mistakes).length) notes.unshift("The plan is shown once the marked fields are in order.");
  if (setup.panel) notes.unshift(`On the front panel: ${setup.panel}.`);
  list("#plan", setup.steps);
  list("#plan-notes", run ? ["A run is open. Stop it to change the set-up."] : notes);
  say("#begin", setup.resumes ? "Resume the run" : "Begin the run");
  showIf("#begin", !run);
  showIf("#read-panel", !run);
  say("#folder", folder);
}
