// What a belief implies, from the server's simulated signals (see signals.py).
// Each function gives the distribution functions of log W and of logit R², and the first two raw moments of W.
import { memberCdf, oddsMoment, pooledCdf } from "./belief.js";
import { clamp, digamma, linspace, logitBetaCdf, minimise, position, solve, steps, sum } from "./numerics.js";

const TABLE_POINTS = 600;
const CELL_LEVELS = [0.002, 0.01, ...linspace(0.025, 0.975, 20), 0.99, 0.998];
const LARGEST_SHAPE = 200;

/** From quantiles at equal steps of chance, the first and last of them at the ends. */
export const empiricalCdf = (quantiles) => (x) => position(quantiles, x) / (quantiles.length - 1);

/** The distribution function of a member's logit plus one of `offsets`. Its own is needed so often that it is tabulated. */
function offsetCdf(member) {
  const cdf = memberCdf(member);
  const [low, high] = [1e-5, 1 - 1e-5].map((level) => solve(cdf, level));
  const [table, perUnit] = [Float64Array.from(linspace(low, high, TABLE_POINTS), cdf), (TABLE_POINTS - 1) / (high - low)];
  return (x, offsets) => {
    let total = 0;
    for (let index = 0; index < offsets.length; index++) {
      const place = clamp((x - offsets[index] - low) * perUnit, 0, TABLE_POINTS - 1.001);
      const cell = Math.floor(place);
      total += table[cell] + (place - cell) * (table[cell + 1] - table[cell]);
    }
    return total / offsets.length;
  };
}

/** Bisections for several quantiles begin at the same points, and the plots ask for the same quantiles again. */
function remembered(cdf) {
  const known = new Map();
  return (x) => known.get(x) ?? known.set(x, cdf(x)).get(x);
}

/** Under either construction, log W and logit R² are the belief's logit plus an offset that is independent of it. */
export function shifted(members, signals) {
  const cdfs = members.map(offsetCdf);
  const plus = (offsets) => remembered((x) => sum(members.map(({ weight }, index) => weight * cdfs[index](x, offsets))));
  const moments = signals.inverse_moments.map((inverse, index) => oddsMoment(members, index + 1) * (inverse ?? Infinity));
  return { logW: plus(signals.w_offsets), logitR2: plus(signals.r2_offsets), moments };
}

/** The chance of each point of the grid of log W, which takes all that is nearer to it than to the next. */
function gridChances(cdf, grid) {
  return steps([0, ...grid.slice(1).map((point, index) => cdf((point + grid[index]) / 2)), 1]);
}

const betaPrimeCdf = ({ a, b, scale }) => {
  const [cdf, shift] = [logitBetaCdf(a, b), Math.log(scale)];
  return (logW) => cdf(logW - shift);
};

/** For a simulated R²: `priors` are the beta prime distributions of W, one for each member of the belief. */
export function simulated(priors, { log_w: grid, logit_r2: table }) {
  const logW = pooledCdf(priors, betaPrimeCdf);
  const [chances, given] = [gridChances(logW, grid), table.map(empiricalCdf)];
  const logitR2 = (t) => chances.reduce((total, chance, index) => total + chance * given[index](t), 0);
  return { logW, logitR2, moments: [1, 2].map((order) => oddsMoment(priors, order)) };
}

/** The prior on W with the least Kullback-Leibler divergence of R² from the member, as in count_prior.py. */
export function matchedPrior(member, { log_w: grid, logit_r2: table }) {
  const belief = memberCdf(member);
  const [edges, wanted] = [CELL_LEVELS.map((level) => solve(belief, level)), steps([0, ...CELL_LEVELS, 1])];
  const given = table.map((quantiles) => steps([0, ...edges.map(empiricalCdf(quantiles)), 1]));
  const limits = [Math.min(member.a, member.b, 1) / 4, LARGEST_SHAPE].map(Math.log);
  const prior = (logs) => {
    const [a, b] = logs.slice(0, 2).map((log) => Math.exp(clamp(log, ...limits)));
    const centre = clamp(logs[2], grid[0], grid.at(-1));
    return { ...member, a, b, scale: Math.exp(centre - digamma(a) + digamma(b)) };
  };
  const divergence = (logs) => {
    const induced = new Float64Array(wanted.length);
    gridChances(betaPrimeCdf(prior(logs)), grid).forEach((chance, row) => {
      for (let cell = 0; cell < induced.length; cell++) induced[cell] += chance * given[row][cell];
    });
    const outside = sum(logs.slice(0, 2).map((log) => (log - clamp(log, ...limits)) ** 2));
    return outside + sum(induced.map((chance, cell) => (chance > 0 ? chance * Math.log(chance / wanted[cell]) : 0)));
  };
  const medians = table.map((quantiles) => quantiles[quantiles.length >> 1]);
  const middle = grid[Math.round(position(medians, Math.min(solve(belief, 0.5), medians.at(-1) - 0.1)))];
  const shapes = [member.a, member.b].map((shape) => clamp(Math.log(shape), ...limits));
  return prior(minimise(divergence, [...shapes, middle], 3e-3));
}
