"""The look that all figures share.

Backgrounds are transparent, text takes the colour of the page, and every colour here reads on white and on near-black.
One figure therefore serves the light theme, the dark theme and a report.
"""

import html
from typing import Any

import plotly.graph_objects as go

POSTERIOR = "#2a85c4"
PRIOR = "#e08a2b"
NEUTRAL = "#8a939e"
"""Targets, reference lines and whatever is not clearly different from zero."""
POSITIVE = "#d1553f"
NEGATIVE = POSTERIOR
SERIES = (POSTERIOR, PRIOR, "#2fa57f", "#c465a4", "#8574d6", POSITIVE, "#a39a2c", NEUTRAL)

DIVERGING = ("#1f5fa8", "#5b9fd0", "#b3d3e6", "#f1efea", "#f5c0a3", "#e07a58", "#b52a2f")
SEQUENTIAL = ("#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725")
"""Viridis without its darkest end, which vanishes on a dark page."""


def translucent(colour: str, opacity: float) -> str:
    """A '#rrggbb' colour that lets the page show through."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def series_colour(number: int) -> str:
    return SERIES[number % len(SERIES)]


def plain(text: object) -> str:
    """Text that Plotly shows as it is: no tags, no LaTeX and no hover-template fields."""
    return html.escape(str(text), quote=False).replace("$", "&#36;").replace("{", "&#123;")


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"


def styled(figure: go.Figure, *, height: int = 320, **layout: Any) -> go.Figure:
    """Apply the shared look, then `layout`."""
    grid = {"gridcolor": translucent(NEUTRAL, 0.18), "zeroline": False, "automargin": True}
    figure.update_layout(
        template={"layout": {"xaxis": grid, "yaxis": grid, "colorway": SERIES}},
        height=height,
        margin={"l": 8, "r": 8, "t": 32, "b": 8},
        paper_bgcolor="rgba(0,0,0,0)",
        plot_bgcolor="rgba(0,0,0,0)",
        modebar={"bgcolor": "rgba(0,0,0,0)", "color": NEUTRAL, "activecolor": POSTERIOR},
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "bgcolor": "rgba(0,0,0,0)"},
    )
    return figure.update_layout(**layout)
