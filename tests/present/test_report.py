import base64
import io
import math
import re
import zipfile
from html.parser import HTMLParser
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

import r2d2core
from r2d2core.cli import main
from r2d2core.present.report.blocks import Listing, Picture
from r2d2core.present.report.drawing import render
from r2d2core.present.report.latex import latex_document, latex_text
from r2d2core.present.report.report import build_report
from tests.factories import simulated_frame
from tests.results.prediction.fits import meuse_fit, quick_fit, quietly, region_fit

TAG, FORMULA, MATHS = "<img src=x onerror=alert(1)>", '=HYPERLINK("a")', r"$\frac{$ 50%_\input{x} 水"


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.tags, self.links, self.figures, self.text = set(), [], {}, ""
        self.feed(content.decode())

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.links += [attributes[name] for name in ("src", "href") if name in attributes]
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(attributes["src"].partition(",")[2]))
            self.figures[attributes["id"]] = " ".join(svg.itertext())

    def handle_data(self, data):
        self.text += data + " "


def blocks(report, kind):
    return {block.name: block for part in report.sections.values() for block in part if isinstance(block, kind)}


def test_the_command_writes_one_page_that_needs_nothing_else(tmp_path, capsys):
    meuse_fit().save(run := tmp_path / "run", name="Zinc")
    assert main(["check", str(run), "--folds", "0"]) == 0
    assert main(["report", str(run), "--out", str(tmp_path / "report.html")]) == 0
    page = Page((tmp_path / "report.html").read_bytes())
    assert all(link.startswith(("data:image/svg+xml;", "#")) for link in page.links)
    assert not page.tags & {"script", "link", "iframe", "object"}
    assert {"data", "prior", "coefficients", "field-1", "prediction", "variogram", "traces"} <= set(page.figures)
    assert all(name in page.figures["prior"] for name in ("Stated belief", "Induced prior", "Posterior"))
    median = f"{meuse_fit().summary.loc['beta[dist]', 'median']:.3g}"
    for words in (
        "Rikken",
        "Beta(1, 1)",
        median,
        "R-hat",
        "Leave-one-out",
        "10.1002/env.2829",
        "r2d2 fit data.parquet",
    ):
        assert words in page.text
    assert "Not converged" in page.text and "had not converged" in page.text and "Vecchia" not in page.text
    assert main(["report", str(run), "--out", str(tmp_path / "report.pdf")]) == 2
    assert ".html, .xlsx, .tex or .zip" in capsys.readouterr().err


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    frame = simulated_frame(24, levels=2).rename(columns={"y": TAG, "x1": MATHS})
    frame["group"] = frame["group"].map({"g1": FORMULA, "g2": "[1]"})
    spec = r2d2core.ModelSpec(response=TAG, coords=("east", "north"), covariates=MATHS, groups="group")
    fit, path = quick_fit(frame, spec, draws=50), tmp_path_factory.mktemp("report") / "all.zip"
    fit.report(path, prediction=quietly(fit.predict, frame))
    return fit, zipfile.ZipFile(path)


def test_names_stay_text_in_the_page_and_its_figures(awkward):
    _, archive = awkward
    page = Page(archive.read("report.html"))
    assert TAG in page.text and MATHS in page.text and "x" not in page.links
    assert TAG in page.figures["data"] and MATHS in page.figures["coefficients"]
    for name in page.figures:
        assert archive.read(f"figures/{name}.png").startswith(b"\x89PNG")
        assert ElementTree.fromstring(archive.read(f"figures/{name}.svg")).tag.endswith("svg")


def test_the_workbook_has_whole_numbers_and_no_formula(awkward):
    fit, archive = awkward
    book = openpyxl.load_workbook(io.BytesIO(archive.read("tables.xlsx")))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"} and FORMULA in [cell.value for cell in cells]
    sheets = pd.read_excel(io.BytesIO(archive.read("tables.xlsx")), sheet_name=None, engine="openpyxl")
    assert sheets["Estimates"]["Median"].to_numpy() == pytest.approx(fit.summary["median"], rel=1e-14)
    assert len(sheets["Sites"]) == len(sheets["Prediction"]) == 24


def test_names_stay_text_in_latex(awkward):
    document = awkward[1].read("tables.tex").decode()
    assert r"\$\textbackslash{}frac\{\$ 50\%\_\textbackslash{}input\{x\}" in document
    assert not re.search(r"\\input|\\frac|(?<!\\)%|^[\[*]", document, flags=re.MULTILINE)
    assert latex_text("a--b\n\nρ²") == r"a-{}-b  $\rho$\textsuperscript{2}"


def test_a_long_table_says_that_it_is_cut():
    document = latex_document([], [Listing("Long", "Levels.", pd.DataFrame({"n": range(300)}))])
    assert "first 200 of 300 rows" in document and "199 \\\\" in document and "200 \\\\" not in document


def test_the_approximation_is_declared():
    fit = quick_fit(simulated_frame(40, 1), solver="vecchia", neighbours=8, draws=50)
    report = build_report(fit.posterior, fit.table, prediction=(prediction := quietly(fit.predict, cells=20)))
    assert "(Vecchia) approximation with 8 neighbours" in report.methods
    assert "Vecchia" in report.sections["Findings"][0].text
    assert "Vecchia" in " ".join(prediction.notes) and "Vecchia" in " ".join(quietly(fit.check, folds=0).notes)


def test_regions_and_counts_are_reported_in_their_own_terms():
    fit = region_fit()
    report = build_report(fit.posterior, fit.table, quietly(fit.check, folds=0), quietly(fit.predict, threshold=0.2))
    assert all(
        words in report.methods for words in ("binomial regression", "20 regions", "Leroux", "size as the trials")
    )
    pictures = blocks(report, Picture)
    (svg,) = render(pictures["prediction"].draw, ["svg"])
    assert b"Median prevalence of cases" in svg and b"P(prevalence &gt; 0.2)" in svg
    assert len(pictures["prediction"].draw().axes[0].collections[-1].get_paths()) == 20
    assert b"log odds" in render(pictures["variogram"].draw, ["svg"])[0]
    assert pictures["data"].draw().axes[0].get_title() == "prevalence of cases"
    (effects,) = pictures["coefficients"].draw().axes
    assert (effects.get_xlabel(), effects.get_xscale()) == ("Odds ratio", "log")
    assert effects.get_yticklabels()[0].get_text() == "x1, per 1"
    odds_ratio = math.exp(fit.summary.loc["beta[x1]", "median"])
    assert effects.collections[-1].get_offsets()[0, 0] == pytest.approx(odds_ratio)
