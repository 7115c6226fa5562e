"""Draws of W and R² from the prior, given an ensemble of simulated signals. There is no matrix work here."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from r2d2core.base import limits
from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import Model, build_model
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.beta_prime import Matched
from r2d2core.priors.count_prior import match_mixture
from r2d2core.priors.density import build_prior
from r2d2core.priors.ensemble import Ensemble, Signals, build_ensemble
from r2d2core.priors.r2_family import beta_mixture, draw_log_gamma, r2_family

DEFAULT_DRAWS = 20_000
_LARGEST_LOG = 690.0
"""Past this a number overflows. Only the vaguest priors reach it."""


@dataclass(frozen=True, eq=False)
class Induced:
    """Draws of R² and log W. Draw i uses the signal `picks[i]`. For counts, `matched` is the prior on W."""

    r2: Floats
    log_w: Floats
    picks: Ints
    matched: Matched | None = None

    @property
    def w(self) -> Floats:
        return np.exp(np.clip(self.log_w, -_LARGEST_LOG, _LARGEST_LOG))


def draw_log_w(spec: ModelSpec, signals: Signals, picks: Ints, rng: np.random.Generator) -> Floats:
    """W = U / S for U = R² / (1 - R²) from the belief: over the signal's own S, or over an independent stand-in."""
    if signals.log_w is not None:
        return signals.log_w[picks]
    log_odds = r2_family(spec).draw_logit(rng, len(picks))
    if spec.construction == "exact":
        return log_odds - np.log(signals.s[picks])
    return log_odds - np.log(signals.beta[picks]) - draw_log_gamma(rng, signals.alpha[picks], len(picks))


def realised_r2(log_w: Floats, signals: Signals, picks: Ints) -> Floats:
    """The signal's variance over that of signal and noise: W S / (W S + 1), or for counts as simulated."""
    if signals.curves is not None:
        return special.expit(signals.curves.logit_r2(log_w, picks))
    return special.expit(log_w + np.log(signals.s[picks]))


def induce(spec: ModelSpec, signals: Signals, count: int, seed: int) -> Induced:
    """What the prior really says about W and R². The signals are used in turn, each time with a new W."""
    picks, rng = np.arange(count) % len(signals), np.random.default_rng([seed, 1])
    matched = matched_w(spec, signals)
    log_w = draw_log_w(spec, signals, picks, rng) if matched is None else matched.draw_log(rng, count)
    return Induced(realised_r2(log_w, signals, picks), log_w, picks, matched)


def matched_w(spec: ModelSpec, signals: Signals) -> Matched | None:
    """The R2D2 prior on W for counts."""
    return None if signals.calibration is None else match_mixture(signals.calibration, beta_mixture(spec))


def kernel_parameters(model: Model, psi: Floats) -> dict[str, Floats]:
    """Draws of psi in the user's units, named as in a fit."""
    return {
        name if field.slope_of is None else f"{name}[{field.name}]": values
        for field in model.fields
        for name, values in field.kernel.report(psi[..., field.parameters], model.design.sites.scale).items()
    }


def draws_table(model: Model, ensemble: Ensemble, count: int, seed: int) -> pd.DataFrame:
    """Columns r2 and w, then the kernel's parameters and the shares."""
    induced = induce(model.spec, ensemble.signals, count, seed)
    cells, each = ensemble.cells.shape[:2]
    psi = ensemble.cells[induced.picks % cells, np.arange(count) // cells % each]
    shares = np.exp(ensemble.signals.log_shares)[induced.picks]
    named_shares = {f"phi[{name}]": share for name, share in zip(model.names, shares.T, strict=True)}
    return pd.DataFrame({"r2": induced.r2, "w": induced.w} | kernel_parameters(model, psi) | named_shares)


def check_request(model: Model, count: int) -> None:
    """Refuse a prior that a fit would refuse, and a number of draws that cannot be had."""
    build_prior(model)
    most = limits.MAX_STORED_VALUES // (100 + len(model.names))
    if not isinstance(count, int | np.integer) or not 1 <= count <= most:
        raise InputError(f"The number of prior draws cannot be {count!r}. Give a whole number from 1 to {most:,}.")


def prior_draws(
    spec: ModelSpec, design: Design, settings: FitSettings | None = None, draws: int = DEFAULT_DRAWS
) -> pd.DataFrame:
    """Draws from the prior of any model on its design, seeded by the settings."""
    model, settings = build_model(spec, design), settings or FitSettings()
    check_request(model, draws)
    return draws_table(model, build_ensemble(model, settings), draws, settings.seed)


def spatial_effects(ensemble: Ensemble, model: Model, induced: Induced) -> Floats:
    """(kept, sites): theta in the first few draws, in noise standard deviations or, for counts, as it is."""
    kept = len(ensemble.spatial)
    log_variance = induced.log_w[:kept] + ensemble.signals.log_shares[:kept, model.names.index("spatial")]
    return np.exp(np.minimum(log_variance, _LARGEST_LOG) / 2)[:, None] * ensemble.spatial
