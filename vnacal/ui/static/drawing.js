// Draw which standard goes on which port, large enough to be read from a metre away.

import { shape } from "./dom.js";

const WIDTH = 480;
const HEIGHT = 230;
const TOP_OF_STANDARD = 140;
const HEIGHT_OF_STANDARD = 86;
const COLOURED = ["open", "short", "load", "thru"];

const text = (x, y, size, content, kind) => shape("text", { x, y, "font-size": size, class: kind }, content);

function port(number, x, isUsed) {
  const end = isUsed ? TOP_OF_STANDARD : 112;
  return shape(
    "g",
    { class: isUsed ? "port used" : "port" },
    shape("path", { d: `M${x} 80V${end}` }),
    shape("circle", { cx: x, cy: 54, r: 38 }),
    text(x, 73, 54, number, "number"),
  );
}

function standard(left, right, title, detail) {
  const [middle, width] = [(left + right) / 2, right - left];
  // A capital is about 0.72 of the font's size wide.
  const size = Math.min(52, (width - 16) / (0.72 * title.length));
  const kind = COLOURED.find((each) => title.toLowerCase().includes(each)) ?? "other";
  const baseline = TOP_OF_STANDARD + (detail ? 32 : 44) + 0.35 * size;
  return shape(
    "g",
    { class: `standard ${title === "nothing" ? "nothing" : kind}` },
    shape("rect", { x: left, y: TOP_OF_STANDARD, width, height: HEIGHT_OF_STANDARD, rx: 12 }),
    text(middle, baseline, size, title.toUpperCase(), "title"),
    text(middle, TOP_OF_STANDARD + 76, 22, detail ?? "", "detail"),
  );
}

function standards(step, place, pitch) {
  const xs = step.ports.map(place);
  if (step.kind === "isolation") return xs.map((x) => standard(x - 0.47 * pitch, x + 0.47 * pitch, "load"));
  const title = step.kind === "bare" ? "nothing" : step.title;
  const margin = xs.length === 1 ? 112 : 0.4 * pitch;
  const [left, right] = [Math.max(2, Math.min(...xs) - margin), Math.min(WIDTH - 2, Math.max(...xs) + margin)];
  return [standard(left, right, title, step.sex)];
}

/** `ports` are those of the run, and `step` may be null for none. */
export function drawing(ports, step) {
  const order = [...ports].sort((a, b) => a - b);
  const pitch = WIDTH / order.length;
  const place = (number) => (order.indexOf(number) + 0.5) * pitch;
  // A module is connected once, to all ports.
  if (step?.switched) step = { kind: "module", title: "module", ports };
  const label = step ? `${step.title} on port ${step.ports.join(" and ")}` : "The analyzer";
  return shape(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label },
    shape("rect", { class: "analyzer", x: 2, y: 2, width: WIDTH - 4, height: 102, rx: 12 }),
    ...order.map((number) => port(number, place(number), step?.ports.includes(number))),
    ...(step ? standards(step, place, pitch) : []),
  );
}
