// A slider with any number of handles, for pointer and keyboard, and a box to type a number in.
import { html, number } from "./dom.js";
import { clamp } from "./numerics.js";

/** A scale maps a value to its place from 0 to 1, and back to a round value. `step` is one key press, as a place. */
export const R2_SCALE = {
  place: (value) => value,
  value: (place) => clamp(Math.round(100 * place), 1, 99) / 100,
  step: 0.01,
  ends: [0, 1],
};

export const logScale = (low, high) => ({
  place: (value) => Math.log(value / low) / Math.log(high / low),
  value: (place) => Number((low * (high / low) ** clamp(place, 0, 1)).toPrecision(2)),
  step: 0.015,
  ends: [low, high],
});

const KEY_STEPS = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1, PageUp: 10, PageDown: -10, End: 100, Home: -100 };

/** `moved(index, value)` is called for each change. The handles keep their order. `gesture` is told of start and end. */
export function slider(labels, scale, moved, gesture) {
  let [values, held] = [[], null];
  const move = (index, place) => {
    const [below, above] = [values[index - 1], values[index + 1]];
    const value = scale.value(clamp(place, below === undefined ? 0 : scale.place(below) + scale.step, above === undefined ? 1 : scale.place(above) - scale.step));
    if (value !== values[index]) moved(index, value);
  };
  const handles = labels.map((label, index) =>
    html("div", {
      class: "handle",
      role: "slider",
      tabindex: 0,
      "aria-label": label,
      "aria-valuemin": scale.ends[0],
      "aria-valuemax": scale.ends[1],
      onkeydown(event) {
        if (!(event.key in KEY_STEPS)) return;
        event.preventDefault();
        move(index, clamp(scale.place(values[index]), 0, 1) + KEY_STEPS[event.key] * scale.step);
        gesture.pause();
      },
    }),
  );
  const band = html("div", { class: "band" });
  const track = html("div", { class: "track" }, band, ...handles);
  const placeOf = ({ clientX }) => {
    const { left, width } = track.getBoundingClientRect();
    return (clientX - left) / width;
  };
  const release = () => {
    if (held === null) return;
    held = null;
    gesture.end();
  };
  const events = {
    onpointerdown(event) {
      if (event.button) return;
      event.preventDefault();
      const distances = values.map((value) => Math.abs(scale.place(value) - placeOf(event)));
      held = distances.indexOf(Math.min(...distances));
      node.setPointerCapture(event.pointerId);
      handles[held].focus({ preventScroll: true });
      gesture.start();
      if (!handles.includes(event.target)) move(held, placeOf(event));
    },
    onpointermove: (event) => held !== null && move(held, placeOf(event)),
    onpointerup: release,
    onlostpointercapture: release,
  };
  const ends = html("div", { class: "ends", "aria-hidden": true }, ...scale.ends.map((end) => html("span", {}, number(end))));
  const node = html("div", { class: "slider", ...events }, track, ends);
  return {
    node,
    show(shown) {
      values = shown;
      const places = values.map((value) => 100 * clamp(scale.place(value), 0, 1));
      handles.forEach((handle, index) => {
        handle.style.left = `${places[index]}%`;
        handle.setAttribute("aria-valuenow", values[index]);
      });
      Object.assign(band.style, { left: `${places.length > 1 ? places[0] : 0}%`, right: `${100 - places.at(-1)}%` });
    },
  };
}

/** `entered` gets NaN for what is not a number. A decimal comma is read as a point. */
export function numberBox(label, entered) {
  let shown;
  const read = () => entered(node.value.trim() ? Number(node.value.replace(",", ".")) : NaN);
  const node = html("input", { type: "text", inputmode: "decimal", autocomplete: "off", "aria-label": label, onchange: read });
  return {
    node,
    show(value) {
      // The same value again must not wipe out what is being typed.
      if (value !== shown || !node.matches(":focus")) node.value = Number.isNaN(value) ? node.value : value;
      shown = value;
    },
  };
}
