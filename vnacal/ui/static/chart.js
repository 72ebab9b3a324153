// A plot over frequency, of magnitude or of phase, drawn by uPlot.

import { colour, decibels, degrees, digitsFor, hertz } from "./values.js";

const GRID = { stroke: "#e3e7ec", width: 1 };
const AXIS = { stroke: "#4b5563", grid: GRID, ticks: GRID, font: "12px system-ui, sans-serif" };
const FINDING = "#d9302530";
const NARROWEST_FINDING_PX = 6;
const FEW_POINTS = 40;
// Where a value may be zero, its band has no lower end. It is drawn to far below the plot.
const BOTTOMLESS_DB = 400;
// In dB or degrees. Any less, and the ticks of a flat trace would all read the same.
const SMALLEST_RANGE = 0.02;
const LETTER_PX = 7.5;

function padded(low, high) {
  if (low === null) return [null, null];
  const lacking = Math.max(SMALLEST_RANGE - (high - low), 0);
  return uPlot.rangeNum(low - lacking / 2, high + lacking / 2, 0.1, true);
}

const labelRoom = (span) => Math.max(80, LETTER_PX * (digitsFor(...span) + ". GHz".length));

export const MAGNITUDE = {
  title: "Magnitude, dB",
  value: decibels,
  reach: (curve, n) => [curve.db_down[n] ?? BOTTOMLESS_DB, curve.db_up[n] ?? BOTTOMLESS_DB],
  range: (_, low, high) => padded(low, high),
};
export const PHASE = {
  title: "Phase, degrees",
  value: degrees,
  reach: (curve, n) => [curve.phase[n], curve.phase[n]],
  range: (_, low, high) => (high - low > 180 ? [-190, 190] : padded(low, high)),
};

export class Chart {
  /** `view` has the data, the range, the findings' bands and the marker, and takes zooms and moves of the marker. */
  constructor(element, quantity, height, view) {
    Object.assign(this, { element, quantity, height, view });
    new ResizeObserver(() => this.plot?.setSize(this.size)).observe(element);
  }

  get size() {
    return { width: Math.max(this.element.clientWidth, 100), height: this.height };
  }

  /** A logarithmic axis has too few ticks for less than a decade. */
  get isLogarithmic() {
    const [low, high] = this.view.span;
    return this.view.data.logarithmic && high >= 10 * low;
  }

  draw() {
    const { frequencies, curves } = this.view.data;
    const layout = JSON.stringify([curves.map((curve) => curve.name), [...this.view.hidden], this.isLogarithmic]);
    const rows = curves.map((curve) => frequencies.map((_, n) => this.quantity.value(curve, n)));
    if (layout === this.layout) {
      this.plot.setData([frequencies, ...rows]);
    } else {
      this.plot?.destroy();
      this.plot = new uPlot(this.options(), [frequencies, ...rows], this.element);
      this.marker = this.plot.over.appendChild(document.createElement("div"));
      this.marker.className = "marker";
      this.layout = layout;
    }
  }

  options() {
    const { view } = this;
    const { curves } = view.data;
    const series = curves.map((curve, index) => ({
      show: !view.hidden.has(curve.name),
      stroke: colour(curves, index) + (curve.faint ? "90" : ""),
      dash: curve.faint ? [5, 4] : [],
      width: 1.5,
      points: { show: () => view.data.frequencies.length <= FEW_POINTS },
    }));
    const labels = (_, ticks) => ticks.map((tick) => (tick === null ? "" : hertz(tick, 13)));
    return {
      ...this.size,
      series: [{}, ...series],
      scales: {
        x: { time: false, distr: this.isLogarithmic ? 3 : 1, range: () => view.span },
        y: { range: this.quantity.range },
      },
      axes: [{ ...AXIS, values: labels, space: () => labelRoom(view.span), size: 30 }, { ...AXIS, size: 64 }],
      padding: [8, () => labelRoom(view.span) / 2 - 10, 0, 0],
      legend: { show: false },
      cursor: { x: false, y: false, points: { show: false }, drag: { x: true, y: false, setScale: false, dist: 4 } },
      hooks: {
        drawAxes: [(plot) => this.drawBehind(plot)],
        draw: [() => this.mark()],
        setCursor: [(plot) => plot.cursor.left >= 0 && view.moveMarker(plot.cursor.idx)],
        setSelect: [(plot) => this.zoomToSelection(plot)],
      },
    };
  }

  zoomToSelection(plot) {
    const { left, width } = plot.select;
    if (!width) return;
    plot.setSelect({ width: 0, height: 0 }, false);
    this.view.zoomTo([plot.posToVal(left, "x"), plot.posToVal(left + width, "x")]);
  }

  drawBehind(plot) {
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    ctx.fillStyle = FINDING;
    // One path, so that findings which overlap are no darker.
    ctx.beginPath();
    for (const band of this.view.bands) {
      const [left, right] = band.map((frequency) => plot.valToPos(frequency, "x", true));
      const width = Math.max(right - left, NARROWEST_FINDING_PX);
      ctx.rect((left + right - width) / 2, bbox.top, width, bbox.height);
    }
    ctx.fill();
    const { curves } = this.view.data;
    curves.forEach((curve, index) => {
      const isShown = !this.view.hidden.has(curve.name);
      if (curve.magnitude && isShown) this.drawUncertainty(plot, curve, colour(curves, index));
    });
    ctx.restore();
  }

  drawUncertainty(plot, curve, fill) {
    const lower = [];
    const upper = [];
    this.view.data.frequencies.forEach((frequency, n) => {
      const value = this.quantity.value(curve, n);
      if (value === null) return;
      const [down, up] = this.quantity.reach(curve, n);
      const x = plot.valToPos(frequency, "x", true);
      lower.push([x, plot.valToPos(value - down, "y", true)]);
      upper.push([x, plot.valToPos(value + up, "y", true)]);
    });
    plot.ctx.beginPath();
    for (const [x, y] of [...upper, ...lower.reverse()]) plot.ctx.lineTo(x, y);
    plot.ctx.fillStyle = `${fill}40`;
    plot.ctx.fill();
  }

  mark() {
    const left = this.plot?.valToPos(this.view.data.frequencies[this.view.marker], "x");
    if (this.marker) this.marker.style.left = `${left}px`;
  }
}
