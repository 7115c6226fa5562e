"""The app's pages, in order. Start it with `r2d2 app` or `streamlit run app.py`."""

import streamlit as st

from pages.parts.shell import run_app

run_app(
    st.Page("pages/data.py", title="Data", icon=":material/table:"),
    st.Page("pages/prior.py", title="Prior", icon=":material/tune:"),
    st.Page("pages/fit.py", title="Fit", icon=":material/play_circle:"),
    st.Page("pages/results.py", title="Results", icon=":material/analytics:"),
    st.Page("pages/map.py", title="Map", icon=":material/map:"),
    st.Page("pages/predict.py", title="Predict", icon=":material/blur_on:"),
    st.Page("pages/areas.py", title="Areas", icon=":material/functions:"),
    st.Page("pages/checks.py", title="Checks", icon=":material/fact_check:"),
    st.Page("pages/compare.py", title="Compare", icon=":material/compare_arrows:"),
)
