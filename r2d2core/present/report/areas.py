"""Area means and totals, and proposed sites, as sections of the report."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from r2d2core.present.plots.areas import (
    MOST_INTERVALS,
    MOST_LINES,
    area_layer,
    candidates_layer,
    gain_chart,
    index_chart,
    largest_areas,
    ranking_chart,
)
from r2d2core.present.plots.theme import POSITIVE
from r2d2core.present.report.blocks import Block, Listing, Picture, Text
from r2d2core.present.report.drawing import draw_charts
from r2d2core.present.report.maps import draw_maps
from r2d2core.present.sentences.areas import MEAN, SHARE, TOTAL, area_sentence, area_table, quantities
from r2d2core.results.areas.proposal import Proposal
from r2d2core.results.areas.result import Areas


def areas_section(areas: Areas | None) -> Iterator[Block]:
    if areas is None:
        return
    yield from (Text(warning, "warning") for warning in areas.warnings)
    yield Text(area_sentence(areas))
    yield Listing("Areas in brief", "Posterior medians, with 95% intervals.", area_table(areas))
    if len(areas.table) > 1:
        yield from area_pictures(areas)
    yield Text(" ".join(areas.notes), "note")
    yield Listing("Areas", "The mean and the total of each area.", areas.table, printed=False)


def area_pictures(areas: Areas) -> list[Picture]:
    """The index, the map and the intervals, as far as each has something to show. There is always one."""
    found, many, pictures = quantities(areas), len(areas.names) > 1, []
    if len(areas.periods) > 1:
        quantity = TOTAL if TOTAL in found else MEAN
        chart = index_chart(areas, quantity, largest_areas(areas, quantity, MOST_LINES))
        which = f", in the {MOST_LINES} highest areas" if len(areas.names) > MOST_LINES else ""
        caption = f"The {quantity.lower()} at each time{which}: its median and 95% interval."
        pictures.append(Picture("areas-index", caption, partial(draw_charts, [chart], 1)))
    if many and areas.sites is not None:
        layers = [area_layer(areas, MEAN), area_layer(areas, MEAN, statistic="sd")]
        layers += [area_layer(areas, name) for name in (TOTAL, SHARE) if name in found]
        caption = "Posterior medians by area, and the sd of the mean. An area with no result is blank."
        pictures.append(Picture("areas-map", caption, partial(draw_maps, areas.sites, layers)))
    if len(areas.periods) == 1:
        which = f" of the {MOST_INTERVALS} highest areas" if len(areas.names) > MOST_INTERVALS else ""
        height = 0.9 + 0.22 * min(len(areas.names), MOST_INTERVALS)
        draw = partial(draw_charts, [ranking_chart(areas, MEAN)], 1, height)
        pictures.append(Picture("areas-intervals", f"Medians and 95% intervals{which}.", draw))
    return pictures


def proposal_section(proposal: Proposal | None) -> Iterator[Block]:
    if proposal is None:
        return
    yield from (Text(warning, "warning") for warning in proposal.warnings)
    yield Text(proposal.verdict)
    yield Picture("proposal", "The proposed sites in red, over the present uncertainty.", partial(_draw, proposal))
    caption = f"How much of {proposal.subject} the sites would remove."
    yield Picture("proposal-gain", caption, partial(draw_charts, [gain_chart(proposal)], 1))
    yield Text(" ".join(proposal.notes), "note")
    yield Listing("Proposed sites", "The sites, in the order of choice.", proposal.table, printed=False)


def _draw(proposal: Proposal) -> Figure:
    sites, layer, places = candidates_layer(proposal)
    figure = draw_maps(sites, [layer])
    figure.axes[0].scatter(places[:, 0], places[:, 1], 36, POSITIVE, edgecolors="white", linewidths=0.7, zorder=3)
    return figure
