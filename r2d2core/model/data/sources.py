"""The table that a model is fitted to, from all of its files."""

from r2d2core.model.data.rasters import with_rasters
from r2d2core.model.kernels import KERNELS
from r2d2core.model.spec import ModelSpec
from r2d2core.tables.read_options import JoinOptions, ReadOptions
from r2d2core.tables.reading import Source, read_joined
from r2d2core.tables.table import Table


def read_for_model(source: Source, options: ReadOptions, join: JoinOptions, spec: ModelSpec) -> Table:
    table = read_joined(source, options, join, every_region=KERNELS[spec.kernel].needs_regions)
    return with_rasters(table, spec, join.raster, missing=options.missing)
