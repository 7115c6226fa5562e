"""The draws as a netCDF file in ArviZ's layout.

It is written with h5netcdf alone: importing xarray to write it would add about a fifth to a whole fit of Meuse.
"""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

import h5netcdf
import h5py
import numpy as np

from r2d2core.base.version import __version__
from r2d2core.model.names import split_name

if TYPE_CHECKING:
    from r2d2core.results.posterior import Posterior


def netcdf_bytes(posterior: Posterior) -> bytes:
    """`beta[dist]` becomes the variable `beta` at the label 'dist' of its dimension `beta_dim`."""
    design, content = posterior.design, io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        group = file.create_group("posterior")
        group.attrs.update(inference_library="spatial-r2d2", inference_library_version=__version__)
        for dimension, length in zip(("chain", "draw"), next(iter(posterior.draws.values())).shape, strict=True):
            _coordinate(group, dimension, np.arange(length))
        labelled: dict[str, dict[str, Any]] = {}
        for parameter, draws in posterior.draws.items():
            name, label = split_name(parameter)
            if label is None:
                group.create_variable(name, ("chain", "draw"), data=draws)
            else:
                labelled.setdefault(f"{name}_varying" if name in posterior.draws else name, {})[label] = draws
        for name, by_label in labelled.items():
            _coordinate(group, f"{name}_dim", np.array(list(by_label), dtype=h5py.string_dtype()))
            group.create_variable(name, ("chain", "draw", f"{name}_dim"), data=np.stack(list(by_label.values()), -1))

        observed = file.create_group("observed_data")
        _coordinate(observed, "row", design.rows)
        observed.create_variable("y", ("row",), data=design.response.to_modelled(design.y))
        if design.facts is not None and design.facts.censored.any():
            observed.create_variable("censored", ("row",), data=design.facts.side)
    return content.getvalue()


def _coordinate(group: h5netcdf.Group, name: str, values: Any) -> None:
    group.dimensions[name] = len(values)
    group.create_variable(name, (name,), data=values, dtype=values.dtype)
