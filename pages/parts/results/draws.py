"""The Results tabs that show draws: the prior against the posterior, and the traces."""

import streamlit as st

from pages.parts.caching import cached
from pages.parts.open_run import OpenRun
from pages.parts.text import described
from pages.parts.widgets import chart
from r2d2core.present.plots.draws import COMPARED, FRACTIONS, density_plot, trace_plot, usually_traced
from r2d2core.present.sentences.labels import fitted_words
from r2d2core.priors.description import describe_priors
from r2d2core.priors.simulation import prior_draws


def prior_and_posterior(opened: OpenRun) -> None:
    posterior = opened.posterior
    simulate = cached(prior_draws, opened.key, entries=16, spinner="Simulating the prior…")
    prior = simulate(posterior.spec, posterior.design, posterior.settings)
    names = [name for name in COMPARED if name in posterior.draws and name in prior]
    st.caption("Where the posterior is much narrower than the prior, the data has had the say.")
    for column, name in zip(st.columns(len(names)), names, strict=True):
        samples = {"Posterior": posterior.draws[name], "Prior": prior[name].to_numpy()}
        label, fraction = fitted_words(posterior, name), name in FRACTIONS
        with column:
            chart(density_plot(samples, label, log=not fraction, bounds=(0, 1) if fraction else None), f"update-{name}")
    st.markdown("**The priors that were used**")
    st.markdown(described(describe_priors(posterior.spec, posterior.design)))


def traces(opened: OpenRun) -> None:
    draws = opened.posterior.draws
    usual = usually_traced(draws)
    names = st.multiselect("Parameters", list(draws), usual, key=f"traces-{opened.run.id}", max_selections=12)
    st.caption("Chains that have converged overlap in one band, with no drift and no long flat stretch.")
    if names:
        chart(trace_plot({fitted_words(opened.posterior, name): draws[name] for name in names}, columns=3), "traces")
