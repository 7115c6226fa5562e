"""The tabs of the Compare page that show estimates, and its download."""

import pandas as pd
import streamlit as st

from pages.parts.compare.choice import Chosen
from pages.parts.text import md
from pages.parts.widgets import chart, download
from r2d2core.base.text import quoted
from r2d2core.present.plots.comparison import density_figures, effect_panels, effects_figure, theta_panels


def text_table(table: pd.DataFrame) -> None:
    shown = table.map(md).rename(index=md, columns=md).rename_axis(" ").reset_index()
    st.table(shown, border="horizontal", hide_index=True)


def results(chosen: Chosen) -> None:
    st.caption(md(" ".join(chosen.comparison.notes)))
    text_table(chosen.comparison.table)


def posteriors(chosen: Chosen) -> None:
    st.caption("Curves that lie on top of each other mean that the data has had the say. Only the R2D2 prior has a W.")
    figures = density_figures(chosen.comparison.posteriors)
    for column, (name, figure) in zip(st.columns(2, gap="large"), figures.items(), strict=False):
        chart(figure, f"compare-{name}", column)


def effects(chosen: Chosen) -> None:
    groups = list(effect_panels(chosen.comparison.posteriors))
    if not groups:
        st.markdown("None of these runs has a covariate.")
    for number, panels in enumerate(groups, start=1):
        st.caption(md(f"{panels.caption} The dashed line is no effect."))
        chart(effects_figure(panels.charts), f"compare-effects-{number}")


def maps(chosen: Chosen) -> None:
    groups = list(theta_panels(chosen.comparison.posteriors))
    for number, panels in enumerate(groups, start=1):
        st.caption(md(panels.caption))
        chart(panels.figure(), f"compare-theta-{number}")
    drawn = {layer.label for panels in groups for layer in panels.layers}
    if missing := [name for name in chosen.runs if name not in drawn]:
        st.markdown(md(f"There is no spatial effect to map for {quoted(missing)}."))


def download_all(chosen: Chosen) -> None:
    def content() -> bytes:
        from r2d2core.present.comparison.files import comparison_zip  # Matplotlib is slow to import.

        return comparison_zip(chosen.comparison)

    download("Download", content, "comparison.zip", help="The tables as CSV, and the figures as SVG and PNG.")
