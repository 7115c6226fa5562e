"""`r2d2 sample`."""

from pathlib import Path
from typing import Annotated

import typer

from r2d2core.base.files import check_output_file, write_whole
from r2d2core.cli.console import say
from r2d2core.cli.flags import Overwrite


def command(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Leave out to list the samples.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to copy it to.")] = Path(),
    overwrite: Overwrite = False,
) -> None:
    """Copy a sample and a model for it, to try the other commands on."""
    from r2d2core.model.samples import SAMPLES, find_sample

    if name is None:
        for sample in SAMPLES.values():
            say(f"{sample.key}: {sample.title}. {sample.description}")
        return
    sample = find_sample(name)
    data, spec = out / sample.path.name, out / f"{sample.key}-spec.json"
    own = filter(None, (sample.path, sample.grid, *sample.rasters.values(), sample.polygons))
    files = {out / path.name: path.read_bytes() for path in own}
    files[spec] = sample.spec().model_dump_json(indent=2, exclude_defaults=True).encode() + b"\n"
    for path in files:
        check_output_file(path, overwrite=overwrite)
    for path, content in files.items():
        write_whole(path, content)
    say(f"Wrote {', '.join(map(str, files))}\n{sample.credit}")
    rasters = "".join(f" --raster {name}={out / path.name}" for name, path in sample.rasters.items())
    say(f"Try: r2d2 fit {data} --spec {spec}{rasters} --out {sample.key}-run")
