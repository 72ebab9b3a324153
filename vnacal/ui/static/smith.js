// The Smith chart of the reflections. It shows the band that the other plots show, and magnifies around the marker.

import { colour, size } from "./values.js";

const GRID = [0.2, 0.5, 1, 2, 5];
const MOST_MAGNIFIED = 1024;

export class Smith {
  constructor(canvas, view) {
    Object.assign(this, { canvas, view, magnification: 1, centre: [0, 0] });
    new ResizeObserver(() => view.data && this.draw()).observe(canvas);
    canvas.addEventListener("pointermove", (event) => view.moveMarker(this.nearest(event.offsetX, event.offsetY)));
  }

  get curves() {
    return this.view.data.curves.filter((curve) => curve.reflection && !this.view.hidden.has(curve.name));
  }

  /** Magnify by a factor around the marker, or with 0 show the whole chart. */
  magnify(factor) {
    this.magnification = Math.min(Math.max(this.magnification * factor, 1), MOST_MAGNIFIED);
    const [curve] = this.curves;
    const n = this.view.marker;
    this.centre = curve && this.magnification > 1 ? [curve.real[n], curve.imaginary[n]] : [0, 0];
    this.draw();
  }

  place(real, imaginary) {
    const { middle, scale, centre } = this;
    return [middle + scale * (real - centre[0]), middle - scale * (imaginary - centre[1])];
  }

  nearest(x, y) {
    let [best, least] = [null, Infinity];
    for (const curve of this.curves) {
      curve.real.forEach((real, n) => {
        const [px, py] = this.place(real, curve.imaginary[n]);
        const distance = Math.hypot(px - x, py - y);
        if (distance < least) [best, least] = [n, distance];
      });
    }
    return best;
  }

  draw() {
    const side = this.canvas.clientWidth;
    if (!side) return;
    this.canvas.width = this.canvas.height = Math.round(side * devicePixelRatio);
    const context = this.canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    // Raw data and active devices may lie outside the unit circle.
    const sizes = this.curves.map((curve) => curve.real.reduce((most, _, n) => Math.max(most, size(curve, n)), 0));
    this.middle = side / 2;
    this.scale = ((this.middle - 6) * this.magnification) / Math.max(1, ...sizes);
    this.drawGrid(context);
    const all = this.view.data.curves;
    for (const curve of this.curves) this.drawCurve(context, curve, colour(all, all.indexOf(curve)));
  }

  circle(context, real, imaginary, radius) {
    const [x, y] = this.place(real, imaginary);
    context.moveTo(x + radius, y);
    context.arc(x, y, radius, 0, 2 * Math.PI);
  }

  drawGrid(context) {
    context.save();
    context.beginPath();
    this.circle(context, 0, 0, this.scale);
    context.strokeStyle = "#8b95a3";
    context.stroke();
    context.clip();
    context.beginPath();
    // A resistance r is a circle of radius 1 / (1 + r), and a reactance x one of radius 1 / x. All touch Γ = 1.
    for (const value of GRID) {
      this.circle(context, value / (1 + value), 0, this.scale / (1 + value));
      for (const sign of [1, -1]) this.circle(context, 1, sign / value, this.scale / value);
    }
    context.moveTo(...this.place(-1, 0));
    context.lineTo(...this.place(1, 0));
    context.strokeStyle = "#dce1e7";
    context.stroke();
    context.restore();
  }

  drawCurve(context, curve, stroke) {
    context.beginPath();
    curve.real.forEach((real, n) => context.lineTo(...this.place(real, curve.imaginary[n])));
    context.setLineDash(curve.faint ? [5, 4] : []);
    context.strokeStyle = context.fillStyle = stroke + (curve.faint ? "90" : "");
    context.lineWidth = 1.25;
    context.lineJoin = "round";
    context.stroke();
    const n = this.view.marker;
    context.beginPath();
    this.circle(context, curve.real[n], curve.imaginary[n], 3.5);
    context.fill();
    if (curve.magnitude) this.drawUncertainty(context, curve, n, stroke);
  }

  /** The marker's magnitude and phase, each within its uncertainty, make part of a ring. */
  drawUncertainty(context, curve, n, fill) {
    const [x, y] = this.place(0, 0);
    const [angle, turn] = [-Math.atan2(curve.imaginary[n], curve.real[n]), (curve.phase[n] * Math.PI) / 180];
    const radius = (sign) => Math.max(size(curve, n) + sign * curve.magnitude[n], 0) * this.scale;
    context.beginPath();
    context.arc(x, y, radius(1), angle - turn, angle + turn);
    context.arc(x, y, radius(-1), angle + turn, angle - turn, true);
    context.fillStyle = `${fill}40`;
    context.fill();
  }
}
