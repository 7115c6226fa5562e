"""Save the small simulated run that later releases must go on opening: python -m tests.runs.make_format_fixture

It writes the folder of the present format. Once a release has gone out, never write its folder again.
"""

from pathlib import Path

import r2d2core
from r2d2core.runs.layout import FORMAT
from tests.factories import simulated_frame, simulated_spec

if __name__ == "__main__":
    frame = simulated_frame(24, levels=3, lonlat=True).assign(soil=["clay", "sand"] * 12)
    frame.loc[5, "x1"] = None
    spec = simulated_spec(frame, covariates=("x1", "x2", "soil"), varying=("x1",), location_share=0.4)
    spec = r2d2core.record(spec, r2d2core.elicit(tertiles=(0.2, 0.4)), name="low", weight=2, why="For tests.")
    spec = r2d2core.record(spec, r2d2core.elicit(roulette=[0, 1, 2, 5, 3]), name="high")
    fit = r2d2core.fit(frame, spec, chains=2, draws=20, cores=1)
    fit.save(Path(__file__).with_name(f"format-{FORMAT}"), name="Simulated, for tests", overwrite=True)
