"""A methods paragraph for a paper, written from what the fit did."""

from collections.abc import Iterator

from r2d2core.base.text import counted
from r2d2core.base.version import __version__
from r2d2core.model.components import Model
from r2d2core.model.data.row_facts import bounds_words
from r2d2core.model.terms import TERMS
from r2d2core.priors.dispersion import dispersion_sentences
from r2d2core.results.checks.checking import Checks
from r2d2core.results.posterior import Posterior
from r2d2core.sampling.samplers import choose_sampler
from r2d2core.solvers.solver import SOLVERS

CITATION = (
    "Yanchenko, E., Bondell, H. D. and Reich, B. J. (2023). Spatial regression modeling via the R2D2 framework. "
    "Environmetrics, e2829. doi:10.1002/env.2829"
)


def methods_paragraph(posterior: Posterior, checks: Checks | None, version: str = __version__) -> str:
    model = posterior.model
    sentences = [
        _model(model),
        *_row_facts(model),
        *model.prior.methods_sentences(model),
        *dispersion_sentences(model),
        *_sampling(posterior, version),
    ]
    if checks is not None:
        blocked = "spatially blocked " if posterior.design.sites.located else ""
        blocked = "temporally blocked " if checks.settings.leave_out == "times" else blocked
        folds = f" and by {blocked}{checks.settings.folds}-fold cross-validation" if checks.settings.folds else ""
        sentences.append(f"Predictions were assessed by leave-one-out with Pareto-smoothed importance sampling{folds}.")
    return " ".join(sentences)


def _model(model: Model) -> str:
    design, spatial = model.design, [field.term for field in model.fields if field.slope_of is None]
    terms = sorted(TERMS.values(), key=lambda term: term in spatial)  # The spatial effect, the longest item, is last.
    *parts, last = ["an intercept", *(words for term in terms for words in term.methods_words(model))]
    places = counted(len(design.sites), "site" if design.sites.polygons is None else "region")
    rows = counted(len(design), "observation") + (f" at {places}" if design.sites.located else "")
    return (
        f"We modelled {design.response.label} ({rows}) by Bayesian {model.family.methods_words(model.spec)}. "
        f"The model had {'; '.join(parts)}; and {last}."
    )


def _row_facts(model: Model) -> Iterator[str]:
    spec, facts = model.spec, model.facts
    if spec.weights:
        yield (
            f"The noise variance of each observation was inversely proportional to {spec.weights}, and σ² was its "
            "average."
        )
    if spec.error_sd:
        yield (
            f"A known measurement error, with the standard deviation {spec.error_sd}, was added to the noise, and R² "
            "refers to the error-free values."
        )
    if facts.censored.any():
        yield (
            f"Of the observations, {bounds_words(facts)}; each entered the likelihood as the probability of lying "
            "beyond its own limit, and no value was substituted."
        )


def _sampling(posterior: Posterior, version: str) -> list[str]:
    (chains, draws), convergence = posterior.trace.log_sigma2.shape, posterior.convergence
    sampler = choose_sampler(posterior.model, posterior.settings).words
    sentences = [
        f"The posterior was sampled in Spatial R2D2 {version} by {sampler} ({counted(chains, 'chain')} of "
        f"{draws:,} draws; largest R-hat {convergence.max_r_hat:.3f}; smallest bulk effective sample size "
        f"{int(convergence.min_ess):,})."
    ]
    sentences += SOLVERS[posterior.info.solver].sentences(posterior.settings)
    return sentences if convergence.converged else [*sentences, "The chains had not converged."]
