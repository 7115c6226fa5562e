"""The Results tabs that show draws: the prior against the posterior, and the traces."""

import pandas as pd
import streamlit as st

from pages.parts.open_run import OpenRun
from pages.parts.text import md
from pages.parts.widgets import chart
from r2d2core.present.plots.draws import density_plot, trace_plot
from r2d2core.present.sentences.labels import fitted_words
from r2d2core.priors.description import describe_priors
from r2d2core.priors.simulation import prior_draws
from r2d2core.results.posterior import Posterior

_COMPARED = ("r2", "w", "rho", "dependence")
_FRACTIONS = ("r2", "dependence")
_FIRST_TRACES = ("r2", "w", "rho", "dependence", "sigma2", "phi[spatial]", "intercept")


def prior_and_posterior(opened: OpenRun) -> None:
    posterior = opened.posterior
    prior = _prior_draws(opened.key, posterior)
    names = [name for name in _COMPARED if name in posterior.draws and name in prior]
    st.caption("Where the posterior is much narrower than the prior, the data has had the say.")
    for column, name in zip(st.columns(len(names)), names, strict=True):
        samples = {"Posterior": posterior.draws[name], "Prior": prior[name].to_numpy()}
        label, fraction = fitted_words(posterior, name), name in _FRACTIONS
        with column:
            chart(density_plot(samples, label, log=not fraction, bounds=(0, 1) if fraction else None), f"update-{name}")
    st.markdown("**The priors that were used**")
    priors = describe_priors(posterior.spec, posterior.design)
    st.markdown("\n".join(f"- **{md(name)}.** {md(text)}" for name, text in priors.items()))


def traces(opened: OpenRun) -> None:
    draws = opened.posterior.draws
    usual = [name for name in _FIRST_TRACES if name in draws][:6]
    names = st.multiselect("Parameters", list(draws), usual, key=f"traces-{opened.run.id}", max_selections=12)
    st.caption("Chains that have converged overlap in one band, with no drift and no long flat stretch.")
    if names:
        chart(trace_plot({fitted_words(opened.posterior, name): draws[name] for name in names}, columns=3), "traces")


@st.cache_data(max_entries=16, show_spinner="Simulating the prior…")
def _prior_draws(key: str, _posterior: Posterior) -> pd.DataFrame:
    return prior_draws(_posterior.spec, _posterior.design, _posterior.settings)
