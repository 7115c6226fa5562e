// One density plot in SVG. The series are heights in equal bins from one end of the axis to the other.
import { svg } from "./dom.js";

const [SIDE, TOP, BOTTOM] = [14, 16, 22];

/**
 * series: {heights, colour, shape, between}. The shape is "bars", "area", "line" or "thin", and `between` are the
 *   ends of the part of an area that is shaded more strongly.
 * ticks, rules: [place, text], where every place is a fraction of the axis.
 */
export function densityPlot({ width, height, label, series, ticks, rules = [], top }) {
  const base = height - BOTTOM;
  const x = (place) => (SIDE + place * (width - 2 * SIDE)).toFixed(1);
  const y = (value) => (base - Math.min(value / top, 1.08) * (base - TOP)).toFixed(1);
  const points = (heights) => heights.map((value, bin) => [(bin + 0.5) / heights.length, value]);
  const path = (pairs) => "M" + pairs.map(([place, value]) => `${x(place)},${y(value)}`).join("L");
  const area = (pairs, fill, opacity) =>
    pairs.length && svg("path", { d: path([[pairs[0][0], 0], ...pairs, [pairs.at(-1)[0], 0]]), fill, opacity });
  const line = ({ heights, colour }, extra) =>
    svg("path", { d: path(points(heights)), stroke: colour, fill: "none", "stroke-linejoin": "round", ...extra });
  const shapes = {
    bars({ heights, colour }) {
      const bar = (value, bin) => `M${x((bin + 0.06) / heights.length)},${base}V${y(value)}H${x((bin + 0.94) / heights.length)}V${base}`;
      return [svg("path", { d: heights.map(bar).join(""), fill: colour, opacity: 0.72 })];
    },
    area(each) {
      const all = points(each.heights);
      const inner = all.filter(([place]) => each.between[0] <= place && place <= each.between[1]);
      return [area(all, each.colour, 0.18), area(inner, each.colour, 0.42), line(each, { "stroke-width": 2 })];
    },
    line: (each) => [line(each, { "stroke-width": 3 })],
    thin: (each) => [line(each, { "stroke-width": 1.6, "stroke-dasharray": "5 3" })],
  };
  const anchor = (place) => (place < 0.15 ? "start" : place > 0.85 ? "end" : "middle");
  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    ...series.flatMap((each) => shapes[each.shape](each)).filter(Boolean),
    svg("path", { class: "axis", d: `M${x(0)},${base}H${x(1)}` + ticks.map(([place]) => `M${x(place)},${base}v4`).join("") }),
    ...ticks.map(([place, text]) => svg("text", { x: x(place), y: height - 5, "text-anchor": "middle" }, text)),
    ...rules.flatMap(([place, text]) => [
      svg("path", { class: "axis", "stroke-dasharray": "2 3", d: `M${x(place)},${base}V${TOP - 2}` }),
      svg("text", { x: x(place), y: 10, "text-anchor": anchor(place) }, text),
    ]),
  );
}
