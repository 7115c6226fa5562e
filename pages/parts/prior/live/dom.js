// Making elements, and writing numbers as the server does. Text is only ever set as text, never as markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Three significant digits, or five for what would round to 1. */
export function number(value) {
  if (!Number.isFinite(value)) return "infinite";
  const rounded = Number(value.toPrecision(3));
  if (rounded === 1) return String(Number(value.toPrecision(5)));
  if (rounded !== 0 && (rounded < 1e-4 || rounded >= 1e9)) return rounded.toExponential();
  return rounded >= 100 ? rounded.toLocaleString("en-US") : String(rounded);
}

/** A value of R², with as many decimals as it takes to tell it from 0 and 1, up to four. */
export function fraction(value) {
  const edge = Math.min(value, 1 - value);
  if (edge < 0.0001) return value < 0.5 ? "under 0.0001" : "over 0.9999";
  return value.toFixed(edge >= 0.02 ? 2 : edge >= 0.002 ? 3 : 4);
}

export const percent = (chance) => (chance > 0.99 ? "over 99%" : chance < 0.01 ? "under 1%" : `${Math.round(100 * chance)}%`);
