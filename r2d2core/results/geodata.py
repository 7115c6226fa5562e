"""The results at the sites as geodata, for a GIS."""

from __future__ import annotations

from typing import TYPE_CHECKING

from r2d2core.geo.geodata import GeoFormat, encode, located

if TYPE_CHECKING:
    import geopandas

    from r2d2core.results.posterior import Posterior


def to_geodataframe(posterior: Posterior) -> geopandas.GeoDataFrame:
    """`posterior.sites` with a geometry for each row: its region if it has one, or else its point."""
    return located(posterior.sites, posterior.design.sites)


def geodata_bytes(posterior: Posterior, file_format: GeoFormat) -> bytes:
    """The content of a GeoJSON or GeoPackage file of the results at the sites."""
    return encode(to_geodataframe(posterior), file_format)
