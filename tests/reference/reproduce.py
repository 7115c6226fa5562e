"""Reproduce tests/sampling/reference_posteriors.json by importance sampling: `python -m tests.reference.reproduce`.

This file imports nothing from r2d2core. On the working scale of docs/model.md, with the effects integrated out,

    y ~ N(0, 100 11' + sigma2 I + sigma2 W sum_k phi_k K_k).

The point z holds log sigma2, log W, log rho and each share's log ratio to the last. It is drawn from a Student
t distribution, and the effects are then drawn given z and y. With f the density of logit R² under Beta(a, b), the prior
of log W is E f(log W + log S). In the published construction S is the gamma variable with the mean and variance of the
true S. In the exact one it is the S of the effects themselves, so that f is taken at each draw's own logit R².
"""

import argparse
import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special, stats
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).parents[2]
CASES = json.loads((ROOT / "tests/sampling/reference_posteriors.json").read_text())
FILES = {"meuse.csv": ROOT / "sample_data/meuse.csv", "bench471.csv": ROOT / "benchmarks/bench471.csv"}
CONSTRUCTIONS = ("published", "exact")

INTERCEPT_VARIANCE, NOISE_SHAPE, NOISE_SCALE, LOG_RANGE_MEAN = 100.0, 0.1, 0.1, -2.0
EFFECT_DRAWS = {"published": 1, "exact": 16}
"""For each z. The exact weight depends on the effects, and averaging over several steadies it."""
TAIL_DEGREES = 5
"""Of the proposal, whose tails must be heavier than the posterior's for the weights to have a variance."""
LIMIT = 4.5
"""Monte Carlo standard errors. One of the 168 comparisons passes this by chance in about 1 run of 1,000."""


class Posterior:
    """One reference case under one construction."""

    def __init__(self, case, construction):
        self.case, self.construction = case, construction
        table = pd.read_csv(FILES[case["file"]])
        y = table[case["response"]].to_numpy(float)
        y = np.log(y) if case["transform"] == "log" else y
        x, sites = table[case["covariates"]].to_numpy(float), table[case["coords"]].to_numpy(float)
        self.y_sd, self.x_sd, self.side = y.std(ddof=1), x.std(axis=0, ddof=1), np.ptp(sites, axis=0).max()
        self.y, self.distance = (y - y.mean()) / self.y_sd, cdist(sites, sites) / self.side
        # K = BB' for the covariates and for the group. The spatial effect is the last component.
        self.bases = [(x - x.mean(axis=0)) / self.x_sd / np.sqrt(x.shape[1])]
        if case["group"]:
            self.bases.append(pd.get_dummies(table[case["group"]]).to_numpy(float))
        self.kernels = [basis @ basis.T for basis in self.bases]

    def log_belief(self, logit_r2):
        return self.case["a"] * special.log_expit(logit_r2) + self.case["b"] * special.log_expit(-logit_r2)

    def log_published_prior(self, log_w, mixed):
        """E f(log W + log S) for the gamma S, by the trapezium rule in log S."""
        n, means = len(mixed), mixed.mean(axis=0)
        centred = mixed - means - means[:, None] + means.mean()
        mean, variance = np.trace(centred) / (n - 1), 2 * np.vdot(centred, centred) / (n - 1) ** 2
        log_s = np.log(mean) + np.sqrt(variance) / mean * np.linspace(-20, 8, 400)
        log_mass = (mean * log_s - np.exp(log_s)) * mean / variance
        return np.logaddexp.reduce(log_mass + self.log_belief(log_w + log_s)) - np.logaddexp.reduce(log_mass)

    def evaluate(self, z, rng=None):
        """The log density of z up to a constant, and a draw of the parameters. With no `rng`, the published density."""
        sigma2, w, rho = np.exp(z[:3])
        ratios, n = np.append(z[3:], 0), len(self.y)
        phi = np.exp(ratios - np.logaddexp.reduce(ratios))
        spatial = np.exp(-self.distance / rho)
        mixed = sum(share * kernel for share, kernel in zip(phi, [*self.kernels, spatial], strict=True))
        covariance = sigma2 * w * mixed + INTERCEPT_VARIANCE
        covariance.flat[:: n + 1] += sigma2
        factor = linalg.cho_factor(covariance, check_finite=False)
        log_density = -np.log(np.diag(factor[0])).sum() - self.y @ linalg.cho_solve(factor, self.y) / 2
        # Inverse gamma, normal and flat Dirichlet priors, each with its Jacobian.
        log_density += -NOISE_SHAPE * z[0] - NOISE_SCALE / sigma2 - (z[2] - LOG_RANGE_MEAN) ** 2 / 2 + np.log(phi).sum()
        if rng is None or self.construction == "published":
            log_density += self.log_published_prior(z[1], mixed)
        if rng is None:
            return log_density, {}

        # Matheron's rule: simulate effects and data from the prior, then move the effects towards the real data.
        count, sds = EFFECT_DRAWS[self.construction], np.sqrt(sigma2 * w * phi)
        roots = [*self.bases, linalg.cholesky(spatial, lower=True, check_finite=False)]
        normals = [rng.standard_normal((root.shape[1], count)) for root in roots]
        signal = sum(sd * (root @ normal) for sd, root, normal in zip(sds, roots, normals, strict=True))
        rest = rng.normal(0, np.sqrt(INTERCEPT_VARIANCE), count) + rng.normal(0, np.sqrt(sigma2), (n, count))
        solved = linalg.cho_solve(factor, self.y[:, None] - signal - rest, check_finite=False)
        logit_r2 = np.log((signal + sigma2 * w * (mixed @ solved)).var(axis=0, ddof=1) / sigma2)
        beta = sds[0] * (normals[0] + sds[0] * (roots[0].T @ solved)) / np.sqrt(len(self.x_sd))
        chosen = 0
        if self.construction == "exact":
            log_weights = self.log_belief(logit_r2)
            log_density += np.logaddexp.reduce(log_weights)
            chosen = np.argmax(log_weights + rng.gumbel(size=count))
        slopes = zip(self.case["covariates"], beta[:, chosen] * self.y_sd / self.x_sd, strict=True)
        draw = {"r2": special.expit(logit_r2[chosen]), "w": w, "rho": rho * self.side, "phi[spatial]": phi[-1]}
        return log_density, draw | {"sigma2": sigma2 * self.y_sd**2} | {f"beta[{name}]": b for name, b in slopes}

    def weighted_draws(self, centre, shape, size, rng):
        proposal = stats.multivariate_t(centre, shape, df=TAIL_DEGREES)
        points = proposal.rvs(size, random_state=rng)
        # Past e^±12 a factorisation may fail, and the posterior has no mass that a few thousand draws could measure.
        points = points[np.abs(points).max(axis=1) < 12]
        log_densities, draws = zip(*(self.evaluate(z, rng) for z in points), strict=True)
        return points, special.softmax(np.array(log_densities) - proposal.logpdf(points)), pd.DataFrame(draws)

    def sample(self, size, rng):
        """Draws and their weights. The proposal starts at the published mode, and three pilot runs then refit it."""
        start = np.array([-1, 0, LOG_RANGE_MEAN, *[0] * len(self.bases)])
        mode = optimize.minimize(
            lambda z: -self.evaluate(z)[0], start, method="L-BFGS-B", bounds=[(-8, 8)] * len(start)
        )
        centre, shape = mode.x, 0.2 * np.eye(len(start))
        for _ in range(3):
            points, weights, _ = self.weighted_draws(centre, shape, max(size // 10, 300), rng)
            # The old shape counts as five draws, so that a pilot with few effective ones cannot collapse the proposal.
            trust = 1 / (1 + 5 * (weights @ weights))
            centre = weights @ points
            shape = trust * np.cov(points.T, aweights=weights, ddof=0) + (1 - trust) * shape
        _, weights, draws = self.weighted_draws(centre, shape, size, rng)
        return draws, weights


def gaps(draws, weights, case, construction):
    """How far the weight below each reference quantile is from its level, in joint Monte Carlo standard errors."""
    reference, found = dict(case[construction]), {}
    reference_size = reference.pop("effective_size")
    for name, quantiles in reference.items():
        for level, quantile in zip(case["quantiles"], quantiles, strict=True):
            below = draws[name].to_numpy() < quantile
            # The delta method, but never less than the effective sample size implies: few draws fall in a tail.
            variance = max(np.sum((weights * (below - level)) ** 2), level * (1 - level) * (weights @ weights))
            found[name, level] = abs(weights @ below - level) / np.sqrt(variance + level * (1 - level) / reference_size)
    return pd.Series(found)


def main():
    parser = argparse.ArgumentParser(description="Reproduce the reference posteriors by importance sampling.")
    parser.add_argument("--draws", type=int, default=3000, help="for each case and construction (default: 3000)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, help="also write the new quantiles, in the layout of the reference file")
    options = parser.parse_args()
    rng, largest, results = np.random.default_rng(options.seed), 0.0, []
    for case in CASES:
        results.append(dict(case))
        for construction in CONSTRUCTIONS:
            draws, weights = Posterior(case, construction).sample(options.draws, rng)
            found, size = gaps(draws, weights, case, construction), round(1 / (weights @ weights))
            quantiles = np.quantile(draws, case["quantiles"], axis=0, weights=weights, method="inverted_cdf")
            results[-1][construction] = {"effective_size": size} | dict(zip(draws, quantiles.T.tolist(), strict=True))
            name, level = found.idxmax()
            print(
                f"{case['file']}, Beta({case['a']}, {case['b']}), {construction}: {size} effective draws, "
                f"largest gap of {len(found)} is {found.max():.1f} standard errors ({name} at {level:.1%})",
                flush=True,
            )
            largest = np.maximum(largest, found.max(skipna=False))
    if options.out:
        options.out.write_text(json.dumps(results, indent=1) + "\n")
    print(f"{'Reproduced' if largest < LIMIT else 'NOT reproduced'}, in {time.process_time():.0f} CPU seconds.")
    return 0 if largest < LIMIT else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
