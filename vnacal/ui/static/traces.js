// The plots of one set of curves, with one zoom, one marker and its readout.
// vnacal thins the curves for the band that is shown, so each zoom fetches them anew.

import { Chart, MAGNITUDE, PHASE } from "./chart.js";
import { fill, make } from "./dom.js";
import { fetchPlot } from "./link.js";
import { Smith } from "./smith.js";
import { colour, digitsFor, hertz, readout } from "./values.js";

const KEYS = "Drag to zoom. Keys: ← → marker, + − zoom, 0 all";
const FEWEST_POINTS_TO_ZOOM = 4;

export class Traces {
  data = null;
  range = null;
  bands = [];
  marker = 0;
  markedFrequency = null;
  hidden = new Set();

  constructor(element, { smith = false, phase = false, stacked = false, height }) {
    this.element = element;
    const area = make("div", { class: "plots", tabindex: "0", role: "group", "aria-label": `Plots. ${KEYS}` });
    const figure = (title, kind, content) => {
      area.append(make("figure", { class: kind }, make("figcaption", {}, ...title), content));
      return content;
    };
    const quantities = phase ? [MAGNITUDE, PHASE] : [MAGNITUDE];
    this.charts = quantities.map((each) => new Chart(figure([each.title], "chart", make("div")), each, height, this));
    if (smith) {
      const buttons = [["+", "Magnify the Smith chart", 2], ["−", "Shrink the Smith chart", 0.5]].map(
        ([sign, label, factor]) => this.button(sign, label, () => this.smith.magnify(factor)),
      );
      this.smith = new Smith(figure(["Smith", ...buttons], "smith", make("canvas")), this);
    }
    area.classList.toggle("stacked", stacked);
    area.addEventListener("keydown", (event) => this.onKey(event));
    area.addEventListener("dblclick", ({ target }) => target.matches("button") || this.zoomTo(null));
    this.frequency = make("strong", { class: "frequency" });
    this.legend = make("div", { class: "legend" });
    this.extent = make("span", { class: "quiet extent" });
    const zooms = [
      this.button("+", "Zoom in at the marker", () => this.zoomBy(0.5)),
      this.button("−", "Zoom out", () => this.zoomBy(2)),
      this.button("All", "Show the whole sweep", () => this.zoomTo(null)),
    ];
    const tools = make("div", { class: "tools" }, this.frequency, ...zooms, this.extent);
    element.append(area, tools, this.legend);
    element.hidden = true;
  }

  button(text, label, action) {
    const button = make("button", { class: "small", "aria-label": label, title: label }, text);
    button.addEventListener("click", action);
    return button;
  }

  /** Show the plot of a name. `serial` changes with its data, and is undefined if there is none. */
  show(name, serial, bands = []) {
    const key = JSON.stringify([name, serial, bands]);
    if (key === this.key) return;
    Object.assign(this, { key, name, bands, exists: serial !== undefined });
    if (this.exists) this.load();
    else this.take(null);
  }

  /** One request at a time, so that quick sweeps cannot pile up. Only the latest wish is then followed. */
  async load() {
    this.isStale = true;
    if (this.isLoading) return;
    this.isLoading = true;
    try {
      while (this.isStale) {
        this.isStale = false;
        this.take(await fetchPlot(this.name, this.range));
      }
    } finally {
      this.isLoading = false;
    }
  }

  take(data) {
    // An old trace must never stand under a new title.
    this.element.hidden = !data || !this.exists;
    if (this.element.hidden) return;
    const isAnotherSweep = this.range && String(data.whole) !== String(this.data?.whole);
    this.data = data;
    if (isAnotherSweep) return this.zoomTo(null);
    if (data.curves.every((curve) => this.hidden.has(curve.name))) this.hidden.clear();
    const [low, high] = data.whole;
    const wanted = this.markedFrequency ?? (data.logarithmic ? Math.sqrt(low * high) : (low + high) / 2);
    const distances = data.frequencies.map((frequency) => Math.abs(frequency - wanted));
    this.marker = distances.reduce((best, distance, n) => (distance < distances[best] ? n : best), 0);
    this.draw();
  }

  get span() {
    const [low, high] = this.range ?? this.data.whole;
    return low < high ? [low, high] : [0.99 * low, 1.01 * high + 1];
  }

  draw() {
    const { curves, frequencies, points } = this.data;
    fill(this.legend, [curves.map((curve) => curve.name), [...this.hidden]], () => curves.map((_, n) => this.entry(n)));
    const thinned = frequencies.length < points ? `; peaks of ${points.toLocaleString("en")} points` : "";
    const found = this.bands.length ? "Red: band of a finding. " : "";
    const digits = Math.min(Math.max(digitsFor(...this.span), 6), 15);
    this.extent.textContent = `${found}${this.span.map((each) => hertz(each, digits)).join(" to ")}${thinned}. ${KEYS}`;
    for (const chart of this.charts) chart.draw();
    this.readOut();
  }

  entry(index) {
    const { name, faint } = this.data.curves[index];
    const box = make("input", { type: "checkbox", id: `${this.element.id}-${index}` });
    box.checked = !this.hidden.has(name);
    box.style.accentColor = colour(this.data.curves, index) + (faint ? "90" : "");
    box.addEventListener("change", () => {
      if (!this.hidden.delete(name)) this.hidden.add(name);
      this.draw();
    });
    return make("label", {}, box, make("strong", {}, name), make("span", { class: "value" }));
  }

  readOut() {
    this.frequency.textContent = hertz(this.data.frequencies[this.marker]);
    this.legend.querySelectorAll(".value").forEach((element, index) => {
      element.textContent = readout(this.data.curves[index], this.marker);
    });
    for (const chart of this.charts) chart.mark();
    this.smith?.draw();
  }

  moveMarker(index) {
    if (index === null || index === undefined) return;
    this.marker = Math.min(Math.max(index, 0), this.data.frequencies.length - 1);
    this.markedFrequency = this.data.frequencies[this.marker];
    this.readOut();
  }

  zoomTo(range) {
    this.range = range;
    if (!range) this.smith?.magnify(0);
    this.load();
  }

  zoomBy(factor) {
    if (factor < 1 && this.data.points <= FEWEST_POINTS_TO_ZOOM) return;
    const [[first, last], [low, high]] = [this.data.whole, this.span];
    const width = (high - low) * factor;
    if (width >= last - first) return this.zoomTo(null);
    const start = Math.min(Math.max(this.data.frequencies[this.marker] - width / 2, first), last - width);
    this.zoomTo([start, start + width]);
  }

  onKey(event) {
    const stride = event.shiftKey ? Math.ceil(this.data.frequencies.length / 40) : 1;
    const action = {
      ArrowLeft: () => this.moveMarker(this.marker - stride),
      ArrowRight: () => this.moveMarker(this.marker + stride),
      Home: () => this.moveMarker(0),
      End: () => this.moveMarker(Infinity),
      "+": () => this.zoomBy(0.5),
      "=": () => this.zoomBy(0.5),
      "-": () => this.zoomBy(2),
      0: () => this.zoomTo(null),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }
}
