// Special functions, root finding and minimisation.

export const logit = (x) => Math.log(x) - Math.log1p(-x);
export const expit = (t) => 1 / (1 + Math.exp(-t));
export const logExpit = (t) => Math.min(t, 0) - Math.log1p(Math.exp(-Math.abs(t)));
export const clamp = (x, low, high) => Math.min(Math.max(x, low), high);
export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const steps = (values) => values.slice(1).map((value, index) => value - values[index]);
export const linspace = (low, high, count) =>
  Array.from({ length: count }, (_, index) => low + ((high - low) * index) / (count - 1));

/** Stirling's series, after the recurrence has raised x above 10. */
export function logGamma(x) {
  let product = 1;
  for (; x < 10; x++) product *= x;
  const series = 1 / (12 * x) - 1 / (360 * x ** 3) + 1 / (1260 * x ** 5) - 1 / (1680 * x ** 7);
  return (x - 0.5) * Math.log(x) - x + 0.5 * Math.log(2 * Math.PI) + series - Math.log(product);
}

export const logBeta = (a, b) => logGamma(a) + logGamma(b) - logGamma(a + b);
export const digamma = (x) => (logGamma(x * 1.0001) - logGamma(x * 0.9999)) / (0.0002 * x);

/** The continued fraction of the incomplete beta function (DLMF 8.17.22), by Lentz's method. */
function betaFraction(a, b, x) {
  let [value, upper, lower] = [1, 1, 0];
  for (let term = 1; term < 4000; term++) {
    const m = term >> 1;
    const top = term % 2 ? -(a + m) * (a + b + m) : m * (b - m);
    const d = (top * x) / ((a + term - 1) * (a + term));
    upper = 1 + d / upper || 1e-300;
    lower = 1 / (1 + d * lower || 1e-300);
    value *= upper * lower;
    if (Math.abs(upper * lower - 1) < 1e-11) break;
  }
  return 1 / value;
}

/** The distribution function of logit(X) for X ~ Beta(a, b). Logits keep the digits of both tails. */
export function logitBetaCdf(a, b) {
  const [constant, turn] = [logBeta(a, b), Math.log((a + 1) / (b + 1))];
  return (t) => {
    const front = Math.exp(a * logExpit(t) + b * logExpit(-t) - constant);
    return t < turn ? (front * betaFraction(a, b, expit(t))) / a : 1 - (front * betaFraction(b, a, expit(-t))) / b;
  };
}

/** Where a rising function reaches `level`, by bisection. */
export function solve(rising, level, low = -2000, high = 2000) {
  while (high - low > 1e-7) {
    const middle = (low + high) / 2;
    if (rising(middle) < level) low = middle;
    else high = middle;
  }
  return (low + high) / 2;
}

/** The fractional index of x among rising values, held within their ends. */
export function position(values, x) {
  let [low, high] = [0, values.length - 1];
  if (x <= values[low]) return low;
  if (x >= values[high]) return high;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] <= x) low = middle;
    else high = middle;
  }
  return low + (x - values[low]) / (values[high] - values[low]);
}

/** The Nelder-Mead simplex method. It stops when the corners are within `tolerance` of each other. */
export function minimise(cost, start, tolerance) {
  const corner = (at) => ({ at, value: cost(at) });
  let simplex = [start, ...start.map((_, axis) => start.map((x, i) => x + (i === axis ? 0.4 : 0)))].map(corner);
  for (let round = 0; round < 300; round++) {
    simplex.sort((one, other) => one.value - other.value);
    const [best, worst, kept] = [simplex[0], simplex.at(-1), simplex.slice(0, -1)];
    if (simplex.every(({ at }) => at.every((x, i) => Math.abs(x - best.at[i]) < tolerance))) break;
    const centre = start.map((_, i) => sum(kept.map(({ at }) => at[i])) / kept.length);
    const along = (factor) => corner(centre.map((x, i) => x + factor * (x - worst.at[i])));
    let next = along(1);
    if (next.value < best.value) {
      const further = along(2);
      if (further.value < next.value) next = further;
    } else if (!(next.value < kept.at(-1).value)) {
      next = along(-0.5);
    }
    simplex =
      next.value < worst.value ? [...kept, next] : simplex.map(({ at }) => corner(at.map((x, i) => (x + best.at[i]) / 2)));
  }
  return simplex[0].at;
}
