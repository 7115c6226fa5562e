// The ways of asking that have sliders. Each has
//   start(member): the answers that describe a belief which was stated in some other way
//   fit(answers, family): the belief that they state, or a sentence on why there is none
//   build(form): its elements, and a function that shows answers in them. `form` is described in controls.js.
import { SHAPE_LIMITS, fromInterval, fromMean, fromQuantiles, meanAndPrecision, memberCdf, r2Quantile } from "./belief.js";
import { html } from "./dom.js";
import { clamp, steps } from "./numerics.js";
import { R2_SCALE, logScale, numberBox, slider } from "./slider.js";

const TOO_EXTREME = "No belief that can be fitted is so narrow, so wide or so near 0 or 1. State a milder one.";
const MOST_QUANTILES = 7;
const SETS = { Tertiles: [1 / 3, 0.5, 2 / 3], Quartiles: [0.25, 0.5, 0.75] };

const rising = (values) => steps([0, ...values, 1]).every((step) => step > 0);
const rounded = (value, digits) => Number(value.toPrecision(digits));

/** A member's quantiles, to two decimals or as many more as keep them apart. */
function quantilesOf(member, chances) {
  const exact = chances.map((chance) => r2Quantile(memberCdf(member), chance));
  return [2, 3, 4, 6].map((decimals) => exact.map((value) => Number(value.toFixed(decimals)))).find(rising) ?? exact;
}

/** A labelled slider and box for each of the answers in `values`. */
function separateSliders(form, rows) {
  const parts = rows.map(([label, scale], index) => {
    const box = numberBox(label, (value) => form.enter("values", index, value));
    const bar = slider([label], scale, (_, value) => form.move("values", index, value), form);
    return { box, bar, nodes: [html("label", { class: "ask spread" }, label, box.node), bar.node] };
  });
  const show = ({ values }) => parts.forEach(({ box, bar }, index) => (box.show(values[index]), bar.show([values[index]])));
  return { nodes: parts.flatMap(({ nodes }) => nodes), show };
}

export const interval = {
  start: (member) => ({ values: quantilesOf(member, [0.05, 0.95]) }),
  fit: ({ values }, family) =>
    rising(values) ? (fromInterval(family, ...values) ?? TOO_EXTREME) : "Give two rising numbers, above 0 and below 1.",
  build(form) {
    const labels = ["Lower end of R²", "Upper end of R²"];
    const boxes = labels.map((label, index) => numberBox(label, (value) => form.enter("values", index, value)));
    const bar = slider(labels, R2_SCALE, (index, value) => form.move("values", index, value), form);
    return {
      nodes: [html("div", { class: "ask" }, "I am 90% sure R² is between", html("span", { class: "pair" }, boxes[0].node, "and", boxes[1].node)), bar.node],
      show: ({ values }) => (bar.show(values), boxes.forEach((box, index) => box.show(values[index]))),
    };
  },
};

export const mean = {
  start: (member) => ({ values: meanAndPrecision(member).map((value) => rounded(value, 3)) }),
  fit: ({ values }, family) =>
    rising([values[0]]) && values[1] > 0
      ? (fromMean(family, ...values) ?? TOO_EXTREME)
      : "Give a mean between 0 and 1, and a positive precision.",
  build: (form) => separateSliders(form, [["Expected R² (mean)", R2_SCALE], ["How sure you are (precision)", logScale(1, 500)]]),
};

export const shapes = {
  start: ({ a, b }) => ({ values: [a, b] }),
  fit: ({ values: [a, b] }, family) =>
    [a, b].every((shape) => shape === clamp(shape, ...SHAPE_LIMITS)) ? { family, a, b } : "Give shapes from 0.01 to 100,000.",
  build: (form) => separateSliders(form, [["Towards a high R² (a)", logScale(0.1, 100)], ["Towards a low R² (b)", logScale(0.1, 100)]]),
};

export const quantiles = {
  start: (member, chances = SETS.Tertiles) => ({ chances, values: quantilesOf(member, chances) }),
  fit({ chances, values }) {
    if (!rising(chances)) return "The chances must rise from row to row, above 0% and below 100%.";
    if (!rising(values)) return "A larger chance needs a larger R². Give values that rise from row to row, above 0 and below 1.";
    return fromQuantiles(chances, values);
  },
  build(form) {
    const body = html("div");
    let [rows, bar] = [[], null];
    const ask = (chances) => form.restart(quantiles.start(form.member(), chances));
    const button = (text, onclick) => html("button", { type: "button", onclick }, text);
    const more = button("Add a row", () => {
      const edges = [0, ...form.answers().chances, 1];
      const widest = steps(edges).indexOf(Math.max(...steps(edges)));
      ask(edges.toSpliced(widest + 1, 0, Math.round(50 * (edges[widest] + edges[widest + 1])) / 100).slice(1, -1));
    });
    const fewer = button("Remove the last", () => ask(form.answers().chances.slice(0, -1)));
    const layOut = (chances) => {
      const labels = chances.map((_, index) => `R² of statement ${index + 1}`);
      rows = labels.map((label, index) => [
        numberBox(`Chance of statement ${index + 1}, in percent`, (value) => form.enter("chances", index, value / 100)),
        numberBox(label, (value) => form.enter("values", index, value)),
      ]);
      bar = slider(labels, R2_SCALE, (index, value) => form.move("values", index, value), form);
      const sentence = ([chance, value]) => html("div", { class: "ask" }, chance.node, "% sure that R² is under", value.node);
      body.replaceChildren(...rows.map(sentence), bar.node);
    };
    const sets = Object.entries(SETS).map(([name, chances]) => button(name, () => ask(chances)));
    return {
      nodes: [html("div", { class: "buttons" }, ...sets, more, fewer), body],
      show({ chances, values }) {
        if (rows.length !== chances.length) layOut(chances);
        rows.forEach(([chance, value], index) => (chance.show(rounded(100 * chances[index], 3)), value.show(values[index])));
        bar.show(values);
        [more.disabled, fewer.disabled] = [rows.length >= MOST_QUANTILES, rows.length <= 2];
      },
    };
  },
};
