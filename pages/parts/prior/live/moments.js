// The moments of W and the shape and scale behind them, with the reason for any that is infinite.
import { upperEndFor } from "./belief.js";
import { fraction, html, number } from "./dom.js";
import { figure } from "./figures.js";

const INFINITE = ["", "The variance is infinite", "The mean and variance are infinite"];

/** An upper end that the slider can reach, just under the one at which the second shape is `b`. */
function endBelow(member, b) {
  const end = upperEndFor(member, b);
  return end > 0.02 ? (Math.ceil(100 * end - 1e-3) / 100 - 0.01).toFixed(2) : fraction(0.9 * end);
}

function whyInfinite({ members, priors }, signals) {
  const tails = priors ?? members;
  const heaviest = tails.reduce((one, other) => (other.b < one.b ? other : one));
  const lost = (heaviest.b <= 1) + (heaviest.b <= 2);
  const byDesign = signals.inverse_moments?.filter((moment) => moment === null).length ?? 0;
  const whose = members.length > 1 ? `the belief '${members[tails.indexOf(heaviest)].name}'` : "your belief";
  const sentences = [];
  if (lost) {
    const shape = `${priors ? "α₂" : "b"} = ${number(heaviest.b)} is not above ${3 - lost}`;
    sentences.push(`${INFINITE[lost]} because ${whose} leaves room for a very high R², where W has no bound (${shape}).`);
    if (priors) {
      sentences.push(`Lower its upper end until α₂ is above ${lost > 1 ? "1 for a finite mean, and 2" : "2"} for a finite variance.`);
    } else if (!byDesign) {
      const mean = lost > 1 ? `${endBelow(heaviest, 1)} would make the mean finite, and ` : "";
      sentences.push(`An upper end of ${mean}${endBelow(heaviest, 2)} ${mean ? "both" : "would make it finite"}.`);
    } else {
      sentences.push("A lower upper end raises b.");
    }
  }
  if (byDesign) sentences.push(`${INFINITE[byDesign]}${lost ? " too" : ""} because ${signals.why_infinite}`);
  return sentences.length ? [...sentences, "The prior is valid all the same."].join(" ") : "";
}

export function drawMoments(root, picture, { words, signals }) {
  root.className = "moments";
  if (!picture.members.length) return root.replaceChildren();
  const entry = ([name, label]) => html("div", {}, html("dt", {}, label), html("dd", {}, figure(picture.numbers, name)));
  root.replaceChildren(
    html("dl", {}, ...words.moments.map(entry)),
    html("p", {}, words.held, " ", whyInfinite(picture, signals)),
  );
}
