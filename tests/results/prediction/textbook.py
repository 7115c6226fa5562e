"""A model at fixed parameters, written out with whole matrices and none of the package's algebra."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from r2d2core.api import Fit
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import build_model
from r2d2core.model.data.build import build_design
from r2d2core.results.posterior import Posterior
from r2d2core.sampling.trace import FitInfo, Trace
from r2d2core.tables.reading import read_table
from tests.factories import simulated_spec

NOISE = 0.3
SHARES = {"fixed": 2.0, "group": 0.7, "spatial": 1.5, "varying:x1": 0.4}
"""Variances as multiples of the noise."""
RANGES = (250.0, 600.0)


@dataclass
class Textbook:
    """y on x1, x2, a group, a spatial effect and perhaps a varying slope of x1, in the units of the data."""

    data: pd.DataFrame
    varying: bool = True

    def covariance(self, a, b, ranges=RANGES):
        """Of the signal between the rows of two frames."""
        x, z = self.standardised(a), self.standardised(b)
        distance = cdist(a[["east", "north"]], b[["east", "north"]])
        return 100 + NOISE * (
            SHARES["fixed"] * x @ z.T / 2
            + SHARES["group"] * (a["group"].to_numpy(str)[:, None] == b["group"].to_numpy(str))
            + SHARES["spatial"] * np.exp(-distance / ranges[0])
            + self.varying * SHARES["varying:x1"] * np.outer(x[:, 0], z[:, 0]) * np.exp(-distance / ranges[1])
        )

    def standardised(self, frame):
        fitted = self.data[["x1", "x2"]]
        return ((frame[["x1", "x2"]] - fitted.mean()) / fitted.std()).to_numpy()

    def krige(self, new, known=None, ranges=RANGES):
        """The mean and variance of the signal, given the rows `known`."""
        known = self.data if known is None else known
        among = self.covariance(known, known, ranges) + NOISE * np.eye(len(known))
        across = self.covariance(new, known, ranges)
        weights = np.linalg.solve(among, across.T).T
        return weights @ known["y"].to_numpy(), self.covariance(new, new, ranges).diagonal() - (weights * across).sum(1)

    def fit(self, solver="dense"):
        """A fit whose draws of the effects have exactly their posterior mean and covariance."""
        spec, table = simulated_spec(self.data, varying=["x1"] * self.varying, raw_response=True), read_table(self.data)
        model = build_model(spec, design := build_design(table, spec))
        x, places = self.standardised(self.data), design.sites.coordinates
        at_site = (cdist(self.data[["east", "north"]], places) == 0).astype(float)
        in_group = self.data["group"].to_numpy(str)[:, None] == np.array(design.groups[0].levels)
        loadings = np.column_stack([np.ones(len(x)), x, in_group, at_site, *[x[:, :1] * at_site] * self.varying])
        fields = [
            NOISE * SHARES[name] * np.exp(-cdist(places, places) / rho)
            for name, rho in zip(("spatial", "varying:x1"), RANGES, strict=True)
        ][: len(model.fields)]
        variances = [100] + [NOISE * SHARES["fixed"] / 2] * 2 + [NOISE * SHARES["group"]] * in_group.shape[1]
        prior = block_diag(np.diag(variances), *fields)
        covariance = np.linalg.inv(np.linalg.inv(prior) + loadings.T @ loadings / NOISE)
        mean = covariance @ loadings.T @ self.data["y"].to_numpy() / NOISE
        steps = np.sqrt(len(mean)) * np.linalg.cholesky(covariance).T
        effects = mean + np.vstack([steps, -steps])

        def each(values):
            return np.tile(values, (1, len(effects), 1))

        values, nothing = (
            effects[:, len(variances) :].reshape(len(effects), len(fields), -1),
            np.zeros((len(fields), len(places))),
        )
        trace = Trace(
            log_sigma2=each(np.log(NOISE))[..., 0],
            log_variances=each(np.log([SHARES[name] for name in model.names])),
            psi=each(np.log(np.array(RANGES[: len(fields)]) / design.sites.scale)),
            coefficients=effects[None, :, : len(variances)],
            logit_r2=each(0.0)[..., 0],
            s_gamma=each([1.0, 1.0]),
            fields=values,
            kept=np.column_stack([np.zeros(len(effects), int), np.arange(len(effects))]),
            field_mean=nothing,
            field_sd=nothing,
            field_positive=nothing,
            fitted=loadings @ mean,
        )
        settings = FitSettings(chains=1, solver=solver, neighbours=len(x), cores=1)
        return Fit(Posterior(model, settings, trace, FitInfo("collapsed", solver, 0.0, {})), table)
