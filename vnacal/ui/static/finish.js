// The finish screen: the verdict, the error terms, verification, upload and the report.

import { capitalised, fill, find, list, make, options, say, showIf } from "./dom.js";
import { current } from "./link.js";
import { Traces } from "./traces.js";

const terms = new Traces(find("#term-plots"), { phase: true, height: 200 });
const verification = new Traces(find("#verification-plots"), { phase: true, height: 200 });

function uploadText(result) {
  if (result.uploaded) return result.uploaded;
  if (result.obstacle) return `It cannot be uploaded: ${result.obstacle}.`;
  const device = result.ports.length > 1 ? "a thru, an attenuator or a filter" : "the open or the short";
  return `A sweep proves the upload, so have ${device} connected. The analyzer's own calibration is kept.`;
}

const fact = ([name, text]) => [make("dt", {}, capitalised(name)), make("dd", {}, text)];

export function render({ result, plots }) {
  find("#finish-screen").classList.toggle("is-empty", !result);
  if (!result) return;
  find("#verdict").className = `banner ${result.verdict.level}`;
  say("#verdict h1", result.verdict.headline);
  say("#verdict p", result.verdict.reason);
  list("#verdict ul", result.objections);
  fill(find("#term"), result.terms, (kinds) => options(kinds.map((kind) => [kind, kind.replace("_", " ")])));
  const kind = find("#term").value;
  terms.show(kind, plots[kind], result.bands);
  list("#verifications", result.verifications);
  say("#verification", result.verification);
  verification.show("verification", plots.verification);
  say("#report", result.report && `Open ${result.report}`);
  say("#upload-text", uploadText(result));
  showIf("#upload", !result.obstacle);
  say("#saved-as", `Saved as ${result.file}`);
  fill(find("#facts"), result.facts, (facts) => facts.flatMap(fact));
}

find("#term").addEventListener("change", () => render(current()));
