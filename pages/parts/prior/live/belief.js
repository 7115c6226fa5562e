// Beliefs about R², and their fit to a statement. They mirror r2d2core/priors, which has the last word.
// A member is {family, a, b, weight}, and a belief is a list of members whose weights add up to 1.
import { clamp, expit, linspace, logBeta, logExpit, logit, logitBetaCdf, minimise, position, solve, sum } from "./numerics.js";

export const SHAPE_LIMITS = [0.01, 100000];
const LOG_SHAPES = SHAPE_LIMITS.map(Math.log);

/** For each family: the distribution function of logit R², E(R²^k), and E(U^k) for U = R² / (1 - R²) and k < b. */
const FAMILIES = {
  Beta: {
    cdf: logitBetaCdf,
    moment: (a, b, k) => Math.exp(logBeta(a + k, b) - logBeta(a, b)),
    oddsMoment: (a, b, k) => Math.exp(logBeta(a + k, b - k) - logBeta(a, b)),
  },
  Kumaraswamy: {
    cdf: (a, b) => (t) => {
      const power = a * logExpit(Math.min(t, 100));
      const rest = power < -1 ? Math.log1p(-Math.exp(power)) : Math.log(-Math.expm1(power));
      return -Math.expm1(b * (rest - Math.max(t - 100, 0)));
    },
    moment: (a, b, k) => b * Math.exp(logBeta(1 + k / a, b)),
    oddsMoment(a, b, k) {
      // Moving (1 - x^a)^k from the density into the integrand leaves a bounded function to average.
      const terms = linspace(-30, 30, 601).map((t) => {
        const x = clamp((-Math.expm1(logExpit(-t) / (b - k))) ** (1 / a), 1e-300, 1 - 1e-12);
        return expit(t) * expit(-t) * ((x * -Math.expm1(a * Math.log(x))) / (1 - x)) ** k;
      });
      return (b / (b - k)) * 0.1 * sum(terms);
    },
  },
};

export const memberCdf = ({ family, a, b }) => FAMILIES[family].cdf(a, b);
export const r2Quantile = (cdf, chance) => expit(solve(cdf, chance));

/** The distribution function of logit R² under a pool. `each` gives that of one member. */
export function pooledCdf(members, each = memberCdf) {
  const cdfs = members.map(each);
  return (t) => members.reduce((total, { weight }, index) => total + weight * cdfs[index](t), 0);
}

export function oddsMoment(members, order) {
  const own = ({ family, a, b, scale = 1 }) => (b > order ? scale ** order * FAMILIES[family].oddsMoment(a, b, order) : Infinity);
  return sum(members.map((member) => member.weight * own(member)));
}

export function meanAndPrecision({ family, a, b }) {
  const [first, second] = [1, 2].map((order) => FAMILIES[family].moment(a, b, order));
  return [first, (first - second) / Math.max(second - first ** 2, 1e-300)];
}

/** The member at which two conditions are zero, or null. `location` rises with b; given that, `spread` rises with a. */
function meeting(family, location, spread) {
  const located = (logA) => {
    const at = (logB) => ({ family, a: Math.exp(logA), b: Math.exp(logB) });
    return at(solve((logB) => location(at(logB)), 0, LOG_SHAPES[0] - 5, LOG_SHAPES[1] + 5));
  };
  // Far from the answer b meets its bounds and the conditions mislead, so take the first change of sign.
  const above = linspace(-5, 12, 18).find((logA) => spread(located(logA)) > 0);
  if (above === undefined) return null;
  const found = located(solve((logA) => spread(located(logA)), 0, above - 1, above));
  const allowed = [found.a, found.b].every((shape) => shape === clamp(shape, ...SHAPE_LIMITS));
  return allowed && Math.abs(location(found)) + Math.abs(spread(found)) < 1e-3 ? found : null;
}

export const fromInterval = (family, low, high) =>
  meeting(
    family,
    (member) => memberCdf(member)(logit(low)) / 0.05 - 1,
    (member) => 1 - (1 - memberCdf(member)(logit(high))) / 0.05,
  );

export const fromMean = (family, mean, precision) =>
  meeting(
    family,
    (member) => 1 - meanAndPrecision(member)[0] / mean,
    (member) => meanAndPrecision(member)[1] / precision - 1,
  );

/** The Beta whose chances of being under `values` are closest to `chances`, by least squares. */
export function fromQuantiles(chances, values) {
  const member = (logs) => ({ family: "Beta", a: Math.exp(clamp(logs[0], ...LOG_SHAPES)), b: Math.exp(clamp(logs[1], ...LOG_SHAPES)) });
  const cost = (logs) => {
    const cdf = memberCdf(member(logs));
    return sum(values.map((value, index) => (cdf(logit(value)) - chances[index]) ** 2));
  };
  const centre = values[Math.round(position(chances, 0.5))];
  const starts = [1, 10, 300].map((precision) => [centre * precision, (1 - centre) * precision].map(Math.log));
  const fits = starts.map((start) => minimise(cost, start, 1e-4));
  return member(fits.reduce((best, logs) => (cost(logs) < cost(best) ? logs : best)));
}

/** The upper end of the 90% interval at which the second shape would be `b`, if the lower end stayed. */
export function upperEndFor(member, b) {
  const low = solve(memberCdf(member), 0.05);
  const at = (logA) => memberCdf({ ...member, a: Math.exp(logA), b });
  return r2Quantile(at(solve((logA) => -at(logA)(low), -0.05, ...LOG_SHAPES)), 0.95);
}
