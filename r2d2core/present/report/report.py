"""`Report`: a fit written up, and the files that it can become."""

import io
import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_file, write_whole
from r2d2core.base.version import __version__
from r2d2core.present.report import sections
from r2d2core.present.report.areas import areas_section, proposal_section
from r2d2core.present.report.blocks import Listing, Picture, Sections, Text
from r2d2core.present.report.drawing import render
from r2d2core.present.report.effect_plots import effects_section
from r2d2core.present.report.latex import latex_document
from r2d2core.present.report.methods import CITATION, methods_paragraph
from r2d2core.present.report.webpage import html_document
from r2d2core.present.report.workbook import workbook_bytes
from r2d2core.results.areas.proposal import Proposal
from r2d2core.results.areas.result import Areas
from r2d2core.results.checks.checking import Checks
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction import result
from r2d2core.results.prediction.predicting import plan_prediction, run_prediction
from r2d2core.results.prediction.result import Prediction
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.runs.kinds.areas import AREAS, PROPOSE
from r2d2core.runs.kinds.check import CHECK
from r2d2core.runs.kinds.predict import PREDICT
from r2d2core.runs.record import Record, new_record
from r2d2core.runs.run import Run
from r2d2core.solvers.solver import SOLVERS
from r2d2core.tables.table import Table

FORMATS = ("html", "xlsx", "tex", "zip")
format_of = partial(result.format_of, formats=FORMATS)
_SURFACE = PredictSettings(cells=2500, draws=200)
_MOST_SITES_FOR_A_SURFACE = 2000
"""Fitted sites, under the dense solver, up to which a report makes its own surface within seconds."""


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    title: str
    subtitle: str
    methods: str
    sections: Sections

    def to_bytes(self, file_format: str) -> bytes:
        """One of the `FORMATS`. A zip holds the other three, and each figure as SVG and as PNG."""
        blocks = [block for blocks in self.sections.values() for block in blocks]
        listings = [block for block in blocks if isinstance(block, Listing)]
        if file_format == "xlsx":
            return workbook_bytes(listings)
        if file_format == "tex":
            return latex_document([self.methods, CITATION], [each for each in listings if each.printed]).encode()
        endings = ("svg",) if file_format == "html" else ("svg", "png")
        figures = {block.name: render(block.draw, endings) for block in blocks if isinstance(block, Picture)}
        pictures = {name: files[0] for name, files in figures.items()}
        page = html_document(self.title, self.subtitle, self.sections, pictures).encode(errors="replace")
        if file_format == "html":
            return page
        with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("report.html", page)
            for ending in ("xlsx", "tex"):
                archive.writestr(f"tables.{ending}", self.to_bytes(ending))
            for name, files in figures.items():
                for ending, file in zip(endings, files, strict=True):
                    archive.writestr(f"figures/{name}.{ending}", file)
        return content.getvalue()

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        file_format = format_of(path := Path(path))
        check_output_file(path, overwrite=overwrite)
        write_whole(path, self.to_bytes(file_format))


def build_report(
    posterior: Posterior,
    table: Table,
    checks: Checks | None = None,
    prediction: Prediction | None = None,
    record: Record | None = None,
    versions: Mapping[str, str] | None = None,
    *,
    areas: Areas | None = None,
    proposal: Proposal | None = None,
) -> Report:
    """Without a `prediction`, a coarse surface is made where that is possible and quick."""
    version, fitted = (versions or {}).get("spatial-r2d2", __version__), "Fitted" if record else "Written"
    record = record or new_record(posterior.spec, posterior.settings, table, posterior.design)
    methods = methods_paragraph(posterior, checks, version)
    contents = {
        "Findings": sections.overview(posterior),
        "Data": sections.data(posterior, table),
        "Prior": sections.prior(posterior),
        "Estimates": sections.estimates(posterior),
        "Effects": effects_section(posterior),
        "Maps": sections.maps(posterior, prediction or _own_surface(posterior, table)),
        "Areas": areas_section(areas),
        "Where to sample next": proposal_section(proposal),
        "Checks": sections.model_checks(posterior, checks),
        "Convergence": sections.diagnostics(posterior),
        "Methods": iter([Text(methods), Text(CITATION, "note")]),
        "How to reproduce it": sections.reproduction(record, versions or {}),
    }
    filled = {heading: blocks for heading, section in contents.items() if (blocks := list(section))}
    subtitle = f"{fitted} on {record.created.day} {record.created:%B %Y} with Spatial R2D2 {version}."
    return Report(record.name, subtitle, methods, filled)


def report_of_run(run: Run, posterior: Posterior, prediction: Prediction | None = None) -> Report:
    """With the run's stored checks, areas and proposal, and its latest prediction unless another is given."""
    prediction = prediction or PREDICT.result(run)
    stored = CHECK.result(run), prediction, run.record, run.result.versions
    return build_report(posterior, run.table(), *stored, areas=AREAS.result(run), proposal=PROPOSE.result(run))


def _own_surface(posterior: Posterior, table: Table) -> Prediction | None:
    model, sites = posterior.model, posterior.design.sites
    slow = SOLVERS[posterior.info.solver].uses_all_sites and len(sites) > _MOST_SITES_FOR_A_SURFACE
    if model.kernel.has_range and not slow:
        with suppress(InputError):  # As when the kernel is a function that the run does not hold.
            return run_prediction(posterior, plan_prediction(model, table, _SURFACE))
    return None
