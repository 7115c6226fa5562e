"""Area totals and proposals of new sites as background jobs. A run keeps the latest of each, in the job's folder."""

import json
from abc import abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from r2d2core.base.files import remove, write_whole, writing
from r2d2core.base.progress import Progress, Reporter
from r2d2core.results.areas.proposal import Proposal, plan_proposal, run_proposal
from r2d2core.results.areas.result import Areas
from r2d2core.results.areas.settings import AreaSettings, ProposalSettings
from r2d2core.results.areas.times import Periods
from r2d2core.results.areas.totals import plan_areas, run_areas
from r2d2core.runs.kinds.kind import FollowUp, Outcome, Request, Settings
from r2d2core.runs.run import Run

Frames = dict[str, pd.DataFrame]


class _StoredAsFrames(FollowUp[Settings, Outcome]):
    """Its tables are `polygons` and `grid`, both optional."""

    @abstractmethod
    def parts(self, result: Outcome) -> tuple[dict[str, Any], Frames]:
        """Plain values, and frames by name."""

    @abstractmethod
    def whole(self, run: Run, facts: dict[str, Any], frames: Frames) -> Outcome:
        """The reverse of `parts`."""

    def path(self, run: Run) -> Path:
        return self.job(run).folder / "stored.json"

    def write(self, run: Run, result: Outcome, fit: str) -> None:
        path, (facts, frames) = self.path(run), self.parts(result)
        with writing(path.parent):
            path.parent.mkdir(parents=True, exist_ok=True)
        remove(path)
        for name, frame in frames.items():
            write_whole(path.with_name(f"stored-{name}.parquet"), frame.to_parquet())
        write_whole(path, json.dumps({"fit": fit, "frames": list(frames), "facts": facts}).encode())

    def read(self, run: Run, fit: str) -> Outcome | None:
        stored = json.loads((path := self.path(run)).read_bytes())
        if stored["fit"] != fit:
            return None
        frames = {name: pd.read_parquet(path.with_name(f"stored-{name}.parquet")) for name in stored["frames"]}
        return self.whole(run, stored["facts"], frames)


class AreasJob(_StoredAsFrames[AreaSettings, Areas]):
    name, settings = "areas", AreaSettings
    unreadable = "The stored area totals cannot be read. Add them up again."

    def admit(self, request: Request[AreaSettings]) -> int:
        plan_areas(request.run.model(), request.run.table(), request.settings, **request.tables)
        return 1

    def work(self, request: Request[AreaSettings], cores: int, progress: Reporter) -> None:
        posterior = request.run.posterior()
        plan = plan_areas(posterior.model, request.run.table(), request.settings, **request.tables)
        areas = run_areas(posterior, plan, progress, cores)
        progress(Progress("Saving"))
        self.store(request.run, areas)

    def parts(self, result: Areas) -> tuple[dict[str, Any], Frames]:
        draws = {"mean": result.means.ravel()} | ({} if result.shares is None else {"share": result.shares.ravel()})
        frames = {"facts": result.facts, "draws": pd.DataFrame(draws)}
        if result.own is not None and len(result.own.columns):
            frames["own"] = result.own
        if result.outlines is not None:
            frames["outlines"] = pd.DataFrame({"wkb": shapely.to_wkb(result.outlines)})
        return _told(result) | {"periods": vars(result.periods)}, frames

    def whole(self, run: Run, facts: dict[str, Any], frames: Frames) -> Areas:
        outlines, times = frames.get("outlines"), facts["periods"]
        draws = {
            name: np.reshape(each.to_numpy(), (-1, len(frames["facts"]))) for name, each in frames["draws"].items()
        }
        return Areas(
            run.model(),
            AreaSettings(**facts["settings"]),
            frames["facts"],
            frames.get("own"),
            None if outlines is None else shapely.from_wkb(outlines["wkb"].to_numpy(object, na_value=None)),
            Periods(times["name"], tuple(times["labels"]), tuple(times["positions"])),
            draws["mean"],
            draws.get("share"),
            tuple(facts["notes"]),
            tuple(facts["warnings"]),
        )


class ProposeJob(_StoredAsFrames[ProposalSettings, Proposal]):
    name, settings = "propose", ProposalSettings
    unreadable = "The stored proposal cannot be read. Propose the sites again."

    def admit(self, request: Request[ProposalSettings]) -> int:
        plan_proposal(request.run.model(), request.run.table(), request.settings, **request.tables)
        return 1

    def work(self, request: Request[ProposalSettings], cores: int, progress: Reporter) -> None:
        posterior = request.run.posterior()
        plan = plan_proposal(posterior.model, request.run.table(), request.settings, **request.tables)
        self.store(request.run, run_proposal(posterior, plan, progress))

    def parts(self, result: Proposal) -> tuple[dict[str, Any], Frames]:
        return _told(result), {"chosen": result.chosen, "surface": result.surface}

    def whole(self, run: Run, facts: dict[str, Any], frames: Frames) -> Proposal:
        settings, told = ProposalSettings(**facts["settings"]), (tuple(facts["notes"]), tuple(facts["warnings"]))
        return Proposal(run.model(), settings, frames["chosen"], frames["surface"], *told)


def _told(result: Areas | Proposal) -> dict[str, Any]:
    return {"settings": result.settings.model_dump(mode="json"), "notes": result.notes, "warnings": result.warnings}


AREAS, PROPOSE = AreasJob(), ProposeJob()
