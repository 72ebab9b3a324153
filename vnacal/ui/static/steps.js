// The steps screen: what to connect, the one key that goes on, and the last sweep with what the checks make of it.

import { capitalised, fill, find, list, make, options, say, showIf } from "./dom.js";
import { drawing } from "./drawing.js";
import { current, isBusy, order } from "./link.js";
import { Traces } from "./traces.js";

const traces = new Traces(find("#step-plots"), { smith: true, phase: true, height: 210 });
const difference = new Traces(find("#difference-plots"), { height: 170 });

const named = (numbers) => `${numbers.length > 1 ? "steps" : "step"} ${numbers.join(", ")}`;

/** What the heading says, and what Enter does. */
function task(run) {
  if (run.undecided && run.suspects.length) {
    const suspects = named(run.suspects);
    return { heading: `The checks question ${suspects}.`, label: `Redo ${suspects}`, action: "redo" };
  }
  if (run.undecided) {
    const heading = run.refused ? "These sweeps cannot be solved." : "The checks have a finding.";
    return { heading: `${heading} Choose a step to repeat it.` };
  }
  if (run.current) {
    const { instruction, measured } = run.current;
    return { heading: instruction, label: measured ? "Measure again" : "Measure", action: "measure" };
  }
  const label = run.problems.length ? "Save it all the same" : "Save the calibration";
  return { heading: "Every step is done.", label, action: "finish" };
}

function status(step) {
  if (step.suspect) return ["suspect", "!", "questioned"];
  if (step.measured) return ["measured", "✓", "measured"];
  if (step.skipped) return ["skipped", "–", step.spare ? "only if needed" : "skipped"];
  return ["waiting", "", "to do"];
}

function stepItem(step, isCurrent) {
  const [kind, mark, words] = status(step);
  const ports = `${step.ports.length > 1 ? "ports" : "port"} ${step.ports.join(", ")}`;
  const button = make(
    "button",
    { id: `step-${step.number}`, class: kind, "aria-current": isCurrent ? "step" : "false" },
    make("span", { class: "index" }, step.number),
    make("span", { class: "name" }, `${capitalised(step.title)}, ${ports}`),
    make("span", { class: "mark", role: "img", "aria-label": words, title: words }, mark),
  );
  button.addEventListener("click", () => choose(step.number));
  return make("li", {}, button);
}

function choose(step) {
  order({ action: "choose", step });
  find("#go").focus();
}

function renderTask(run) {
  const { heading, label, action } = task(run);
  const step = action === "measure" ? run.current : null;
  // While the checks wait for an answer, the drawing must not ask for the next standard.
  fill(find("#drawing"), [run.ports, step], () => [drawing(run.ports, step)]);
  say("#counter", step && `Step ${step.number} of ${run.steps.length}`);
  say("#instruction", heading);
  say("#go span", label);
  showIf("#go", action);
  showIf("#keep", run.undecided && !run.refused);
  say("#skip span", step?.optional ? "Skip it" : "Keep the sweep");
  showIf("#skip", step?.optional || (step?.measured && !run.out_of_turn));
  showIf("#back", run.out_of_turn);
  say("#again span", `Repeat step ${run.trace?.number}`);
  showIf("#again", run.trace && action !== "redo" && run.trace.number !== step?.number);
  const mistakes = step?.mistakes ?? [];
  const choices = [["", "the right standard"], ...mistakes.map((each) => [each, each])];
  fill(find("#mistake"), [step?.number, choices], () => options(choices));
  showIf("#hands", mistakes.length);
}

export function render({ run, plots }) {
  find("#steps-screen").classList.toggle("is-empty", !run);
  if (!run) return;
  renderTask(run);
  const number = run.undecided ? null : run.current?.number;
  fill(find("#step-list"), [run.steps, number], () => run.steps.map((step) => stepItem(step, step.number === number)));
  list("#problems", run.problems.map(capitalised));
  list("#run-notes", run.notes);
  say("#run-about", run.about);
  const { trace } = run;
  showIf("#trace", trace);
  showIf("#repeat", trace?.repeat);
  say("#trace-title", trace && `Step ${trace.number}: ${trace.title} (raw)`);
  say("#seen", trace?.seen);
  say("#repeat-text", trace?.repeat);
  traces.show("step", plots.step, trace?.bands);
  difference.show("difference", plots.difference);
}

find("#go").addEventListener("click", () => {
  if (isBusy()) return;
  order({ action: task(current().run).action, mistake: find("#mistake").value });
  find("#mistake").value = "";
  find("#go").focus();
});
find("#again").addEventListener("click", () => choose(current().run.trace.number));
find("#back").addEventListener("click", () => choose(0));
// These buttons go away once they have acted.
for (const id of ["#keep", "#skip"]) find(id).addEventListener("click", () => find("#go").focus());
