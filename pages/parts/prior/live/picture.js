// All that is shown of one belief: its distributions, and its numbers as text.
import { pooledCdf } from "./belief.js";
import { fraction, number, percent } from "./dom.js";
import { empiricalCdf, matchedPrior, shifted, simulated } from "./implied.js";
import { expit, solve } from "./numerics.js";

export const fromDraws = (draws) => ({ logW: empiricalCdf(draws.log_w), logitR2: empiricalCdf(draws.logit_r2) });

/** `saved` is the server's state. `preview`, if there is one, takes the place of the member that is being edited. */
export function pictureOf(signals, saved, preview) {
  if (!saved.members.length) return { ...fromDraws(saved.draws), members: [], numbers: saved.numbers };
  const edited = (index) => preview && index === saved.editing;
  const members = saved.members.map((member, index) => (edited(index) ? { ...member, ...preview } : member));
  const priors = saved.matched?.map((prior, index) => (edited(index) ? matchedPrior(members[index], signals) : prior));
  const picture = { ...(priors ? simulated(priors, signals) : shifted(members, signals)), members, priors };
  picture.belief = pooledCdf(members);
  // The server tests its match on fresh signals, and its bars are those.
  if (saved.draws && !preview) picture.logitR2 = fromDraws(saved.draws).logitR2;
  return { ...picture, numbers: { ...saved.numbers, ...(preview && previewNumbers(picture, saved.editing)) } };
}

function previewNumbers({ belief, logW, logitR2, moments: [mean, square], priors }, editing) {
  const [low, high] = [0.05, 0.95].map((level) => solve(belief, level));
  const w = (level) => number(Math.exp(solve(logW, level, -690, 690)));
  const prior = priors?.[editing];
  return {
    low_r2: fraction(expit(low)),
    high_r2: fraction(expit(high)),
    inside: percent(logitR2(high) - logitR2(low)),
    median_w: w(0.5),
    low_w: w(0.05),
    high_w: w(0.95),
    mean_w: number(mean),
    var_w: number(square - mean ** 2),
    ...(prior && { alpha: `${number(prior.a)}, ${number(prior.b)}`, beta: number(prior.scale) }),
  };
}
