"""Formats that are not read, known by their content so that the refusal can name them."""

import re
from typing import NoReturn

from r2d2core.base.errors import InputError
from r2d2core.tables.formats import describe_formats

_TABLE = "Export the table as CSV or xlsx."
_LAYER = "Export the layer as a GeoPackage."
_RASTER = "Export its cells as a CSV with two columns of coordinates."
_COVARIATE = (
    "As a covariate, add it to a table of sites (--raster NAME=FILE). As the response, export its cells as a CSV with "
    "two columns of coordinates."
)
_UNPACK = "Unpack it, and use the table inside."
_ORIGINAL = "Use the CSV or xlsx file that it was made from."

_BY_START = (
    (rb"%PDF", "a PDF", _ORIGINAL),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", _ORIGINAL),
    (rb"\{\\rtf", "an RTF document", _TABLE),
    (rb"\$FL[23]@", "an SPSS file", _TABLE),
    (rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00", "a Stata file", _TABLE),
    (rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", _TABLE),
    (rb"MATLAB [0-9.]+ MAT", "a MATLAB file", _TABLE),
    (rb"\x00\x01\x00\x00Standard (?:Jet|ACE)", "an Access database", _TABLE),
    (rb"ARROW1\x00|FEA1\x00", "a Feather or Arrow file", "Save the table as Parquet."),
    (rb"\x80[\x02-\x05][\x95c}\]]", "a Python pickle", "Save the table as Parquet or CSV."),
    (rb"\x93NUMPY", "a NumPy array", _TABLE),
    (rb"RD[AB][23]\r?\n|A\r?\n[23](?:\r?\n[0-9]{6}){2}|B\n[\x02\x03]\x00", "R data saved as text or in native form",
     "Save it with saveRDS() and its default settings."),
    (rb"CDF[\x01\x02\x05]|\x89HDF", "a NetCDF or HDF5 file", _RASTER),
    (rb"II[*+]\x00|MM\x00[*+]", "a TIFF or GeoTIFF raster", _COVARIATE),
    (rb"(?i)ncols +[0-9]+\s+nrows +[0-9]", "an Esri ASCII raster", _RASTER),
    (rb"LASF.{20}\x01", "a LAS point cloud", _TABLE),
    (rb"fgb\x03", "a FlatGeobuf file", _LAYER),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb".{257}ustar[\x00 ]", "a tar archive", _UNPACK),
    (rb"PK\x03\x04|\x1f\x8b", "an archive inside an archive", _UNPACK),
)  # fmt: skip
_BY_MEMBER = (
    (r"word/document\.xml", "a Word document", _TABLE),
    (r"ppt/presentation\.xml", "a PowerPoint file", _TABLE),
    (r"content\.xml", "an OpenDocument file other than a spreadsheet", _TABLE),
    (r"Index/Document\.iwa", "an Apple Numbers or Pages file", _TABLE),
    (r".*\.gdbtable", "an Esri file geodatabase", _LAYER),
    (r".*\.qgs", "a QGIS project", _LAYER),
    (r"(?i).*\.tiff?", "a zip of TIFF rasters", f"Unpack it. {_COVARIATE}"),
)
_BY_MARKUP = (
    (rb"schemas-microsoft-com:office:spreadsheet", "an Excel 2003 XML workbook", _TABLE),
    (rb"<office:document", "a flat OpenDocument XML file", "Save it as ods."),
    (rb"opengis\.net/gml", "GML, a kind of XML", _LAYER),
    (rb"(?i)<html|<table", "an HTML page", "Open it in a spreadsheet program, and save it as CSV or xlsx."),
)


def refuse_by_start(data: bytes) -> None:
    for pattern, title, remedy in _BY_START:
        if re.match(pattern, data, re.DOTALL):
            _refuse(title, remedy)


def refuse_zip(names: tuple[str, ...]) -> NoReturn:
    """For a zip in which no table was found."""
    for pattern, title, remedy in _BY_MEMBER:
        if any(re.fullmatch(pattern, name) for name in names):
            _refuse(title, remedy)
    raise InputError(f"The zip holds no table. Use {describe_formats()}.")


def refuse_markup(utf8: bytes) -> None:
    if re.match(rb"\s*<(\?xml|!|[A-Za-z][^<>,;]*>\s*<)", utf8):
        for pattern, title, remedy in _BY_MARKUP:
            if re.search(pattern, utf8[:5000]):
                _refuse(title, remedy)
        _refuse("XML other than KML or GPX", f"Use {describe_formats()}.")


def _refuse(title: str, remedy: str) -> NoReturn:
    raise InputError(f"This is {title}, which is not read. {remedy}")
