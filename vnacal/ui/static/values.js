// How a point of a curve is drawn and written: dB, degrees, ohms and hertz.

// One for each S-parameter of four ports. The first eight stay apart for colour-blind eyes too.
const COLOURS = [
  "#1c5fb0", "#d55e00", "#00875f", "#a8478a", "#3a9bd0", "#a87800", "#333a44", "#7a5cc8",
  "#d4145a", "#6b9e00", "#00b3a4", "#7a3b12", "#f078b4", "#8c939e", "#e6b000", "#3d0f7a",
];
const UNITS = [["GHz", 1e9], ["MHz", 1e6], ["kHz", 1e3]];

/** A curve that is only there to compare with has the colour of its own: they come second, in the same order. */
export function colour(curves, index) {
  const main = curves.filter((curve) => !curve.faint).length;
  return COLOURS[(index % main) % COLOURS.length];
}

export const size = (curve, n) => Math.hypot(curve.real[n], curve.imaginary[n]);

// An exact zero has neither, and leaves a gap.
export const decibels = (curve, n) => (size(curve, n) ? 20 * Math.log10(size(curve, n)) : null);
export const degrees = (curve, n) =>
  size(curve, n) ? (Math.atan2(curve.imaginary[n], curve.real[n]) * 180) / Math.PI : null;

export function hertz(value, digits = 9) {
  const [unit, scale] = UNITS.find(([, each]) => value >= each) ?? ["Hz", 1];
  return `${Number((value / scale).toPrecision(digits))} ${unit}`;
}

/** The narrower a span of frequencies, the more digits tell its parts apart. */
export const digitsFor = (low, high) => Math.ceil(Math.log10(high / (high - low))) + 3;

const fixed = (value, places) => value.toFixed(places).replace("-", "−");

/** Z = Z0 (1 + Γ) / (1 − Γ) */
function impedance(curve, n) {
  const [x, y] = [curve.real[n], curve.imaginary[n]];
  const scale = curve.z0 / ((1 - x) ** 2 + y ** 2);
  if (!Number.isFinite(scale)) return "∞ Ω";
  return `${fixed(scale * (1 - x * x - y * y), 2)} ${y < 0 ? "−" : "+"} j${fixed(Math.abs(2 * y * scale), 2)} Ω`;
}

/** The readout of one point, with its expanded uncertainty where it has one. */
export function readout(curve, n) {
  if (!size(curve, n)) return "0";
  let [level, angle] = [fixed(decibels(curve, n), 3), fixed(degrees(curve, n), 2)];
  if (curve.magnitude) {
    // vnacal sends null for infinity, where the value may be zero.
    const [up, down] = [curve.db_up[n], curve.db_down[n]].map((each) => each?.toPrecision(2) ?? "∞");
    level += up === down ? ` ±${up}` : ` +${up}/−${down}`;
    angle += ` ±${Number(curve.phase[n].toPrecision(2))}`;
  }
  return [`${level} dB`, `${angle}°`, ...(curve.z0 ? [impedance(curve, n)] : [])].join("   ");
}
