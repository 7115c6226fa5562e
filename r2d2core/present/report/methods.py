"""A methods paragraph for a paper, written from what the fit did."""

from r2d2core.base.text import counted, listing
from r2d2core.base.version import __version__
from r2d2core.model.spec import DISTANCE_KERNELS
from r2d2core.priors.r2_family import belief_name, r2_family
from r2d2core.results.checks.checking import Checks
from r2d2core.results.posterior import Posterior
from r2d2core.sampling.samplers import choose_sampler
from r2d2core.solvers.solver import SOLVERS

CITATION = (
    "Yanchenko, E., Bondell, H. D. and Reich, B. J. (2023). Spatial regression modeling via the R2D2 framework. "
    "Environmetrics, e2829. doi:10.1002/env.2829"
)
_CORRELATIONS = {
    "exponential": "exponential correlation",
    "squared-exponential": "squared exponential correlation",
    "spherical": "spherical correlation",
    "compound-symmetry": "equal correlation between all sites",
    "blocked": "equal correlation within blocks",
    "function": "a correlation function of our own",
    "matrix": "a fixed correlation matrix",
}


def methods_paragraph(posterior: Posterior, checks: Checks | None, version: str = __version__) -> str:
    sentences = [_model(posterior), *_prior(posterior), *_sampling(posterior, version)]
    if checks is not None:
        blocked = "spatially blocked " if posterior.design.sites.located else ""
        folds = f" and by {blocked}{checks.settings.folds}-fold cross-validation" if checks.settings.folds else ""
        sentences.append(f"Predictions were assessed by leave-one-out with Pareto-smoothed importance sampling{folds}.")
    return " ".join(sentences)


def _model(posterior: Posterior) -> str:
    spec, design = posterior.spec, posterior.design
    kind = {
        "gaussian": "linear regression with normal errors",
        "poisson": "Poisson regression with a log link" + f" and {spec.exposure} as the exposure" * bool(spec.exposure),
        "binomial": "binomial regression with a logit link" + f" and {spec.trials} as the trials" * bool(spec.trials),
    }[spec.family]
    covariates = spec.all_covariates
    terms = ["an intercept"]
    if covariates:
        terms.append(f"the standardised covariate{'s' * (len(covariates) > 1)} {listing(covariates, 20)}")
    terms += [f"an effect for each level of {group}" for group in spec.groups]
    terms += [f"a slope of {name} that varies over space" for name in spec.varying]
    terms += ["an effect for each observation to allow for overdispersion"] * spec.overdispersion
    if spec.kernel != "none":
        terms.append(f"a Gaussian spatial effect with {_correlation(posterior)}")
    places = counted(len(design.sites), "site" if design.sites.polygons is None else "region")
    return (
        f"We modelled {design.response.label} ({counted(len(design), 'observation')}"
        f"{f' at {places}' * design.sites.located}) by Bayesian {kind}. "
        f"The model had {'; '.join(terms[:-1])}; and {terms[-1]}."
    )


def _correlation(posterior: Posterior) -> str:
    spec = posterior.spec
    if spec.kernel == "leroux":
        return f"Leroux conditional autoregressive correlation between {spec.contiguity} neighbours"
    smoothness = "estimated smoothness" if spec.nu == "estimate" else f"smoothness {spec.nu:g}"
    words = _CORRELATIONS.get(spec.kernel, f"Matérn correlation of {smoothness}")
    chords = posterior.design.sites.geographic and spec.kernel in DISTANCE_KERNELS and not spec.anisotropic
    return "anisotropic " * spec.anisotropic + words + " in chord distance" * chords


def _prior(posterior: Posterior) -> list[str]:
    spec = posterior.spec
    if spec.prior != "r2d2":
        name = "vague inverse gamma priors" if spec.prior == "vague" else "penalised complexity priors"
        return [f"The variances had {name}, one of the alternatives compared by Yanchenko, Bondell and Reich (2023)."]
    divided = "in fixed shares" if spec.shares is not None else "by a Dirichlet prior"
    sentences = [
        "We used the spatial R2D2 prior (Yanchenko, Bondell and Reich, 2023) with a "
        f"{belief_name(r2_family(spec))} distribution for R²"
        + f", and divided the signal among its components {divided}" * (len(posterior.model.names) > 1)
        + "."
    ]
    if posterior.model.family.counts:
        sentences.append("The prior on the total variance was calibrated by simulation to come close to it.")
    elif spec.construction == "exact":
        sentences.append("It was built by the software's exact construction, which extends that of the paper.")
    else:
        sentences.append("It was built as in the paper, which induces that distribution approximately.")
    return sentences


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
