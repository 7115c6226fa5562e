"""The Python interface: fit a model, look at its prior, save it and load it again."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import r2d2core.keywords as keywords
from r2d2core.base.errors import InputError
from r2d2core.base.options import sort_settings
from r2d2core.base.placement import Placement
from r2d2core.base.progress import Progress
from r2d2core.base.settings import FitSettings
from r2d2core.keywords import shows_settings
from r2d2core.model.data.build import build_design
from r2d2core.model.data.rasters import with_raster_covariates
from r2d2core.model.data.sources import read_for_model
from r2d2core.model.idle import idle_warnings
from r2d2core.model.kernels import KERNELS
from r2d2core.model.spec import UNNAMED_RESPONSE, ModelSpec, overridden
from r2d2core.results.areas.settings import AreaSettings, ProposalSettings
from r2d2core.results.checks.settings import CheckSettings
from r2d2core.results.comparison.settings import BeliefChanges, ScoreSettings
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.tables.read_options import JoinOptions, ReadOptions
from r2d2core.tables.reading import read_table

if TYPE_CHECKING:
    import geopandas
    import pandas as pd

    from r2d2core.base.arrays import Floats
    from r2d2core.model.components import Model
    from r2d2core.present.comparison.comparison import Comparison
    from r2d2core.present.comparison.reweighted import Reweighted
    from r2d2core.present.comparison.sensitivity import Sensitivity
    from r2d2core.present.report.effect_plots import EffectPlots
    from r2d2core.priors.asking.answer import Elicited
    from r2d2core.priors.exploration import PriorExploration
    from r2d2core.results.areas.proposal import Proposal
    from r2d2core.results.areas.result import Areas
    from r2d2core.results.checks.checking import Checks
    from r2d2core.results.posterior import Posterior
    from r2d2core.results.prediction.result import Prediction
    from r2d2core.tables.table import Table

_FIT_OPTIONS = (ModelSpec, FitSettings, ReadOptions, JoinOptions)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model with the data that it was fitted to. `fit` and `load` make one."""

    posterior: Posterior
    table: Table

    @property
    def spec(self) -> ModelSpec:
        return self.posterior.spec

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each parameter, indexed by its name."""
        return self.posterior.summary.set_index("parameter")

    @property
    def monte_carlo_errors(self) -> pd.DataFrame:
        """The standard error of each quantile in `summary`: how much it would change with another seed."""
        return self.posterior.monte_carlo_errors.set_index("parameter")

    @property
    def draws(self) -> pd.DataFrame:
        """`chain`, `draw`, then a column for each parameter."""
        from r2d2core.runs.saving import draws_table

        return draws_table(self.posterior)

    @property
    def sites(self) -> pd.DataFrame:
        """The spatial effect, fitted value and residual of each row that was used."""
        return self.posterior.sites.copy()

    @property
    def groups(self) -> pd.DataFrame:
        """The effect of each level of each grouping column."""
        return self.posterior.group_effects.copy()

    @property
    def converged(self) -> bool:
        return self.posterior.convergence.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """How the data were read, and which rows were left out."""
        design = self.posterior.design
        left_out = (f"Row {entry.row} was left out: {entry.reason}" for entry in design.left_out)
        return (*self.table.notes, *design.notes, *left_out)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.posterior.warnings

    def effects(self) -> EffectPlots:
        """The expected response along each covariate, with its 95% interval and the partial residuals."""
        from r2d2core.present.report.effect_plots import EffectPlots

        return EffectPlots(self.posterior)

    def to_geodataframe(self) -> geopandas.GeoDataFrame:
        """`sites`, with a point or a region for each row."""
        from r2d2core.results.geodata import to_geodataframe

        return to_geodataframe(self.posterior)

    @shows_settings(keywords.PredictKeywords, PredictSettings, ReadOptions)
    def predict(
        self,
        new: Any = None,
        *,
        boundary: Any = None,
        raster: Mapping[str, Any] | None = None,
        progress: Callable[[Progress], None] | None = None,
        **options: Unpack[keywords.PredictKeywords],
    ) -> Prediction:
        """Predict at the rows of a frame or a file; without one, on a grid over the sampled area or a `boundary`.

        `raster` names a GeoTIFF for any covariate, to use beside those of the fit or in their place.
        """
        from r2d2core.results.prediction.covariates import other_rasters
        from r2d2core.results.prediction.predicting import plan_prediction, run_prediction

        asked, reading = sort_settings(options, PredictSettings, ReadOptions)
        settings = PredictSettings(**asked)
        table, outline = _tables(reading, new, boundary)
        with other_rasters(self.posterior.model, self.table, raster, ReadOptions(**reading).missing) as fitted:
            plan = plan_prediction(self.posterior.model, fitted, settings, table, outline)
        prediction = run_prediction(self.posterior, plan, progress)
        issue_warnings(prediction.warnings)
        return prediction

    @shows_settings(keywords.AreaKeywords, AreaSettings, ReadOptions)
    def areas(
        self,
        polygons: Any = None,
        *,
        grid: Any = None,
        raster: Mapping[str, Any] | None = None,
        progress: Callable[[Progress], None] | None = None,
        **options: Unpack[keywords.AreaKeywords],
    ) -> Areas:
        """The mean and the total of each polygon, of each level of the grid's column `by`, or of the whole area.

        `grid` has a row for each cell, with its covariates. Without one the cells are those of the rasters, the fitted
        regions, or tiles. With time there is a row for each time.
        """
        from r2d2core.results.areas.totals import plan_areas, run_areas
        from r2d2core.results.prediction.covariates import other_rasters

        asked, reading = sort_settings(options, AreaSettings, ReadOptions)
        with other_rasters(model := self.posterior.model, self.table, raster, ReadOptions(**reading).missing) as fitted:
            plan = plan_areas(model, fitted, AreaSettings(**asked), *_tables(reading, polygons, grid))
        areas = run_areas(self.posterior, plan, progress)
        issue_warnings(areas.warnings)
        return areas

    @shows_settings(keywords.ProposalKeywords, ProposalSettings, ReadOptions)
    def propose(
        self,
        grid: Any = None,
        *,
        boundary: Any = None,
        raster: Mapping[str, Any] | None = None,
        progress: Callable[[Progress], None] | None = None,
        **options: Unpack[keywords.ProposalKeywords],
    ) -> Proposal:
        """The cells of a `grid` at which new samples would most reduce the variance of the map, or of its total."""
        from r2d2core.results.areas.proposal import plan_proposal, run_proposal
        from r2d2core.results.prediction.covariates import other_rasters

        asked, reading = sort_settings(options, ProposalSettings, ReadOptions)
        with other_rasters(model := self.posterior.model, self.table, raster, ReadOptions(**reading).missing) as fitted:
            plan = plan_proposal(model, fitted, ProposalSettings(**asked), *_tables(reading, boundary, grid))
        proposal = run_proposal(self.posterior, plan, progress)
        issue_warnings(proposal.warnings)
        return proposal

    @shows_settings(keywords.CheckKeywords, CheckSettings, Placement)
    def check(
        self, *, progress: Callable[[Progress], None] | None = None, **options: Unpack[keywords.CheckKeywords]
    ) -> Checks:
        """Predictive checks, variograms, leave-one-out and, unless `folds` is 0, blocked cross-validation."""
        from r2d2core.results.checks.checking import run_checks

        asked, where = sort_settings(options, CheckSettings, Placement)
        checks = run_checks(self.posterior.placed(Placement(**where)), CheckSettings(**asked), progress)
        issue_warnings(checks.warnings)
        return checks

    @shows_settings(keywords.PlacementKeywords, Placement)
    def refit_set(
        self,
        name: str = "priors",
        *,
        progress: Callable[[Progress], None] | None = None,
        **placement: Unpack[keywords.PlacementKeywords],
    ) -> dict[str, Fit]:
        """This model under the paper's 'priors' or 'sensitivity' set, for `compare`."""
        from r2d2core.results.comparison.batch import fit_set

        notes: list[str] = []
        members = fit_set(self.posterior, name, Placement(**placement), notes.append, progress)
        fits = {member.label: Fit(posterior, self.table) for member, posterior in members}
        issue_warnings(notes)
        return fits

    @shows_settings(keywords.BeliefKeywords, BeliefChanges)
    def reweight(self, **changes: Unpack[keywords.BeliefKeywords]) -> Reweighted:
        """The posterior under another belief or `construction`, without fitting again."""
        from r2d2core.present.comparison.reweighted import Reweighter

        reweighted = Reweighter(self.posterior).to(BeliefChanges(**dict[str, Any](changes)))
        issue_warnings(reweighted.warnings if reweighted.trusted else [reweighted.verdict])
        return reweighted

    def sensitivity(self) -> Sensitivity:
        """Any conflict with the belief about R², how much the results depend on it, and each named belief alone."""
        from r2d2core.present.comparison.reweighted import Reweighter
        from r2d2core.present.comparison.sensitivity import Sensitivity

        found = Sensitivity(Reweighter(self.posterior))
        issue_warnings(found.warnings)
        return found

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        checks: Checks | None = None,
        prediction: Prediction | None = None,
        areas: Areas | None = None,
        proposal: Proposal | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write an .html report, its tables as .xlsx or .tex, or a .zip of these with the figures."""
        from r2d2core.present.report.report import build_report
        from r2d2core.results.areas.proposal import Proposal
        from r2d2core.results.areas.result import Areas
        from r2d2core.results.checks.checking import Checks
        from r2d2core.results.prediction.result import Prediction

        if checks is not None and not (isinstance(checks, Checks) and checks.are_of(self.posterior.design)):
            raise InputError("These are not checks of this fit. Pass what its `check` returns, or leave them out.")
        for given, kind, noun, method in (
            (prediction, Prediction, "prediction", "predict"),
            (areas, Areas, "table of areas", "areas"),
            (proposal, Proposal, "proposal", "propose"),
        ):
            if given is not None and not (
                isinstance(given, kind) and given.model.spec.without_record() == self.spec.without_record()
            ):
                raise InputError(f"This is no {noun} of this fit. Pass what its `{method}` returns, or leave it out.")
        report = build_report(self.posterior, self.table, checks, prediction, areas=areas, proposal=proposal)
        report.save(path, overwrite=overwrite)

    def save(self, folder: str | os.PathLike[str], *, name: str = "", overwrite: bool = False) -> None:
        """Write a run folder, which the app, the command line and `load` all open."""
        from r2d2core.runs.saving import save_run

        save_run(Path(folder), self.posterior, self.table, name=name, overwrite=overwrite)

    def __repr__(self) -> str:
        from r2d2core.present.sentences.influence import conflict_sentences

        design = self.posterior.design
        heading = f"Fit of {design.response.label} to {len(design):,} rows. {self.posterior.convergence.verdict}"
        table = self.summary.to_string(float_format="{:.4g}".format)
        return "\n".join([heading, table, *conflict_sentences(self.posterior)])


@shows_settings(keywords.FitKeywords, *_FIT_OPTIONS)
def fit(
    data: Any,
    spec: ModelSpec | None = None,
    *,
    correlation: Any = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[keywords.FitKeywords],
) -> Fit:
    """Fit a spatial regression to a DataFrame, a GeoDataFrame or a file.

    >>> fit(frame, response="zinc", transform="log", coords=("x", "y"), covariates=["dist", "elev"])

    The settings are those that `r2d2 fit --help` lists. They override `spec`; with no `spec`, `response` is required.
    `correlation` is your own kernel: a function `(a, b, rho)` of two arrays of coordinates that returns the matrix
    of correlations between them, or a matrix with a row and a column for each row of the data. `progress` is called
    now and then with the `stage`, and the work `done` out of a `total`.
    """
    from r2d2core.results.fitting import run_fit

    spec, settings, table = _inputs(data, spec, correlation, options)
    design = build_design(table, spec, correlation)
    result = Fit(run_fit(spec, design, settings, progress), table)
    issue_warnings([*idle_warnings(spec), *result.warnings])
    return result


@shows_settings(keywords.PriorKeywords, *_FIT_OPTIONS)
def simulate_prior(
    data: Any,
    spec: ModelSpec | None = None,
    *,
    correlation: Any = None,
    draws: int | None = None,
    **options: Unpack[keywords.PriorKeywords],
) -> PriorExploration:
    """What a prior implies for these covariates and sites. It takes what `fit` takes.

    The response is ignored and may be left out, except that counts with no `baseline` give their overall rate.
    `draws` is the number of draws from the prior.
    """
    from r2d2core.priors.exploration import explore_prior

    model, settings = _prior_model(data, spec, correlation, options)
    spec, design = model.spec, model.design
    issue_warnings([*idle_warnings(spec), *design.warnings])
    return explore_prior(spec, design, settings) if draws is None else explore_prior(spec, design, settings, draws)


@shows_settings(keywords.PriorKeywords, *_FIT_OPTIONS)
def simulate_data(
    data: Any,
    spec: ModelSpec | None = None,
    *,
    r2: float | Sequence[float] | None = None,
    correlation: Any = None,
    **options: Unpack[keywords.PriorKeywords],
) -> pd.DataFrame:
    """Data simulated on these covariates and sites at each `r2`, to judge which look plausible.

    The columns are `r2`, `row`, `x`, `y`, any `time`, `signal` and `simulated`. It takes what `simulate_prior` takes.
    """
    from r2d2core.priors.asking.pictures import SHOWN_R2, simulated_table

    levels = SHOWN_R2 if r2 is None else [r2] if isinstance(r2, int | float) else r2
    table, notes = simulated_table(*_prior_model(data, spec, correlation, options), levels)
    issue_warnings(notes)
    return table


@shows_settings(keywords.PriorKeywords, *_FIT_OPTIONS)
def elicit(
    data: Any = None,
    spec: ModelSpec | None = None,
    *,
    roulette: Sequence[float] | None = None,
    edges: Sequence[float] | None = None,
    tertiles: Sequence[float] | None = None,
    quantiles: Mapping[float, float] | None = None,
    r2_between: Sequence[float] | None = None,
    plausible: Sequence[float] | None = None,
    earlier: Fit | str | os.PathLike[str] | None = None,
    widen: float | None = None,
    location_between: Sequence[float] | None = None,
    probability: float | None = None,
    unrelated_at: float | Sequence[float] | None = None,
    correlation: Any = None,
    **options: Unpack[keywords.PriorKeywords],
) -> Elicited:
    """Turn one plain statement into a prior. Pass its `settings` to `fit`, or put it in a spec with `record`.

    >>> elicit(quantiles={0.05: 0.2, 0.5: 0.5, 0.95: 0.7})

    roulette: the chips in equal bins of R² from 0 to 1, or in bins with these `edges`.
    tertiles: two values that cut R² into three equally likely parts.
    quantiles: for each of two or more chances, the value that R² is under with that chance.
    r2_between: two values that hold R² with the `probability`, by default 0.9.
    plausible: the least and the most R² at which the data of `simulate_data` look plausible.
    earlier: a fit or a run of other data. The spread of its logit R² is multiplied by `widen`, by default 2.
    location_between: two values that hold location's share of the explained part with the `probability`.
    unrelated_at: the distance at which sites are nearly unrelated, or a 90% interval for it. This alone needs
    `data` and the settings of the model.
    """
    from r2d2core.priors.asking.question import ask

    def model() -> Model:
        if data is None:
            raise InputError("A distance is judged against your sites. Give the data and its coords.")
        return _prior_model(data, spec, correlation, options)[0]

    sort_settings(options, *_FIT_OPTIONS)
    doubts: list[str] = []
    answers: dict[str, Any] = {"roulette": roulette, "edges": edges, "tertiles": tertiles, "quantiles": quantiles}
    answers |= {"r2_between": r2_between, "plausible": plausible, "earlier": earlier, "widen": widen}
    answers |= {"location_between": location_between, "probability": probability, "unrelated_at": unrelated_at}
    elicited = ask(answers, model, lambda run: earlier_r2(run, doubts.append))
    issue_warnings([*doubts, *elicited.warnings])
    return elicited


def earlier_r2(run: Fit | str | os.PathLike[str], warn: Callable[[str], None]) -> tuple[Floats, str]:
    """The draws of R² in an earlier run, and what to call it."""
    if not isinstance(run, Fit | str | os.PathLike):
        raise InputError("An earlier run is a Fit, a run folder or a zip of one. Give one of these.")
    earlier = run if isinstance(run, Fit) else load(run)
    if not earlier.converged:
        warn("The earlier run has not converged, so its R² may be off. Fit it again with more draws.")
    return earlier.posterior.draws["r2"], f"{earlier.posterior.design.response.label} in {earlier.table.name}"


@shows_settings(keywords.CheckKeywords, ScoreSettings, Placement)
def compare(
    fits: Mapping[str, Fit | str | os.PathLike[str]] | Sequence[Fit | str | os.PathLike[str]],
    *,
    scores: bool = True,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[keywords.CheckKeywords],
) -> Comparison:
    """Set fits, run folders or zipped runs side by side. A dictionary names them.

    >>> compare({"with elevation": full, "without": reduced}, folds=5)

    Each is scored by leave-one-out unless `scores` is false. `folds` adds cross-validation.
    """
    from r2d2core.present.comparison.gathering import gather, scoring

    asked, where = sort_settings(options, ScoreSettings, Placement)
    comparison = gather(_posteriors(fits), scoring(ScoreSettings(**asked), wanted=scores), Placement(**where), progress)
    issue_warnings(comparison.warnings)
    return comparison


def load(folder: str | os.PathLike[str], *, correlation: Any = None) -> Fit:
    """Open a run folder, or a zip file of one. `correlation` is the function that it was fitted with, if any."""
    from r2d2core.runs.opening import open_run

    with open_run(Path(folder)) as run:
        return Fit(run.posterior(correlation), run.table())


def sample_data(name: str) -> pd.DataFrame:
    """One of the bundled samples, such as 'meuse'. A sample of regions is a GeoDataFrame."""
    from r2d2core.model.samples import find_sample

    table = find_sample(name).read()
    if table.geometry is None:
        return table.frame.copy()
    import geopandas

    return geopandas.GeoDataFrame(table.frame.copy(), geometry=table.geometry, crs=table.crs)


def issue_warnings(messages: Iterable[str]) -> None:
    """Each as a `UserWarning` that points at the line that called the public function."""
    for message in messages:
        warnings.warn(message, stacklevel=3)


def _tables(reading: Mapping[str, Any], first: Any, second: Any) -> tuple[Table | None, Table | None]:
    one, other = (None if each is None else read_table(each, ReadOptions(**reading)) for each in (first, second))
    return one, other


def _posteriors(fits: Any) -> Any:
    """With each `Fit` replaced by its posterior."""
    if isinstance(fits, Mapping):
        return {name: _posteriors(each) for name, each in fits.items()}
    if isinstance(fits, Collection) and not isinstance(fits, str):
        return [each.posterior if isinstance(each, Fit) else each for each in fits]
    return fits.posterior if isinstance(fits, Fit) else fits


def _prior_model(
    data: Any, spec: ModelSpec | None, correlation: Any, options: Mapping[str, Any]
) -> tuple[Model, FitSettings]:
    """The response may be left out."""
    from r2d2core.priors.exploration import prior_model

    unnamed = {"response": UNNAMED_RESPONSE} if spec is None else {}
    spec, settings, table = _inputs(data, spec, correlation, {**unnamed, **options})
    return prior_model(table, spec, correlation), settings


def _inputs(
    data: Any, spec: ModelSpec | None, correlation: Any, options: Mapping[str, Any]
) -> tuple[ModelSpec, FitSettings, Table]:
    """Sort the keywords, and read the data. A `correlation` chooses its own kernel."""
    model, sampling, reading, join = sort_settings(options, *_FIT_OPTIONS)
    if spec is not None and not isinstance(spec, ModelSpec):
        raise InputError("The second argument is a ModelSpec. Give settings by name, as in response='zinc'.")
    model = overridden(spec.model_dump(exclude_defaults=True) if spec else {}, model)
    if correlation is not None:
        kernel = "function" if callable(correlation) else "matrix"
        if model.setdefault("kernel", kernel) != kernel:
            raise InputError(f"Your correlation {kernel} takes the place of a kernel. Leave the kernel out.")
    elif model.get("kernel") in [name for name, each in KERNELS.items() if each.from_python]:
        raise InputError(f"The kernel '{model['kernel']}' stands for your own correlation. Pass it as correlation=.")
    others = JoinOptions(**join)
    spec = ModelSpec(**with_raster_covariates(model, others.raster))
    return spec, FitSettings(**sampling), read_for_model(data, ReadOptions(**reading), others, spec)
