// The roulette: chips in equal bins of R². It is a way of asking, as in ways.js.
import { fromQuantiles } from "./belief.js";
import { html } from "./dom.js";
import { clamp, sum } from "./numerics.js";

const [BINS, TALLEST] = [10, 10];
const CHIP_KEYS = { ArrowUp: 1, ArrowRight: 1, ArrowDown: -1, ArrowLeft: -1, End: TALLEST, Home: -TALLEST };
const binEdge = (index) => String(index / BINS);

export const roulette = {
  start: () => ({ chips: Array(BINS).fill(0) }),
  fit({ chips }) {
    if (chips.filter(Boolean).length < 3) return { waiting: "Place chips in at least three bins. Until then the last belief stays." };
    const inner = chips.slice(1).map((_, index) => index + 1);
    return fromQuantiles(inner.map((edge) => sum(chips.slice(0, edge)) / sum(chips)), inner.map((edge) => edge / BINS));
  },
  build(form) {
    const place = (bin, count) => form.move("chips", bin, clamp(count, 0, TALLEST));
    const columns = Array.from({ length: BINS }, (_, bin) => {
      const chips = () => form.answers().chips[bin];
      const cells = Array.from({ length: TALLEST }, () => html("i"));
      const attributes = {
        role: "spinbutton",
        tabindex: 0,
        "aria-label": `Chips on R² from ${binEdge(bin)} to ${binEdge(bin + 1)}`,
        "aria-valuemin": 0,
        "aria-valuemax": TALLEST,
        onclick({ clientY, currentTarget }) {
          const { bottom, height } = currentTarget.getBoundingClientRect();
          const level = clamp(Math.ceil(((bottom - clientY) / height) * TALLEST), 1, TALLEST);
          place(bin, level === chips() ? level - 1 : level);
          form.pause();
        },
        onkeydown(event) {
          if (!(event.key in CHIP_KEYS)) return;
          event.preventDefault();
          place(bin, chips() + CHIP_KEYS[event.key]);
          form.pause();
        },
      };
      return html("div", attributes, ...cells);
    });
    const worth = html("span");
    const clear = html("button", { type: "button", onclick: () => form.restart(roulette.start()) }, "Clear");
    const ticks = [0, 2, 4, 6, 8, 10].map((edge) => html("span", {}, binEdge(edge)));
    return {
      nodes: [
        html("div", { class: "ask spread" }, worth, clear),
        html("div", { class: "roulette" }, ...columns),
        html("div", { class: "ends", "aria-hidden": true }, ...ticks),
      ],
      show({ chips }) {
        const total = sum(chips);
        worth.textContent = total ? `Each chip is a chance of 1 in ${total}.` : "Click to stack chips where R² is likely.";
        columns.forEach((column, bin) => {
          column.setAttribute("aria-valuenow", chips[bin]);
          [...column.children].forEach((cell, level) => cell.classList.toggle("chip", level < chips[bin]));
        });
      },
    };
  },
};
