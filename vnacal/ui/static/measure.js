// The measure screen: single or continuous corrected sweeps, and saving them as a numbered series.

import { capitalised, find, list, say, showIf } from "./dom.js";
import { current, order } from "./link.js";
import { Traces } from "./traces.js";

const traces = new Traces(find("#device-plots"), { smith: true, phase: true, stacked: true, height: 190 });

export function render({ result, device, plots, setup }) {
  find("#measure-screen").classList.toggle("is-empty", !result);
  showIf("#device", result);
  if (!result) return;
  const { verdict, objections } = result;
  find("#standing").className = `banner ${verdict.level}`;
  say("#standing", [`${result.file}: ${verdict.headline}.`, ...objections].join(" "));
  showIf("#turned", result.needs_turning);
  showIf("#simulated", setup.simulated);
  say("#continuous span", device.continuous ? "Hold" : "Continuous");
  // Continuous sweeps go on as they were begun.
  for (const box of document.querySelectorAll('#device [name]:not([name="device.name"])')) {
    box.disabled = device.continuous;
  }
  const { sweep } = device;
  const saved = sweep?.saved_as ? `, saved as ${sweep.saved_as}` : "";
  say("#sweep-title", sweep ? sweep.title + saved : "Connect the device, and sweep.");
  showIf("#save", sweep);
  list("#doubts", (sweep?.doubts ?? []).map(capitalised));
  say("#band", sweep?.band);
  list("#saved", device.saved);
  traces.show("device", plots.device, result.bands);
}

find("#continuous").addEventListener("click", () => {
  order({ action: current().device.continuous ? "hold" : "continuous" });
});
