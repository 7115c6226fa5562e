"""Settings for files that do not speak for themselves, and for joining polygons and rasters to them."""

import codecs
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from r2d2core.base.options import Options

_DELIMITER_WORDS = {"\t": "tab", "\\t": "tab", " ": "space", "comma": ",", "semicolon": ";"}


class ReadOptions(Options):
    """How to read a file. Whatever is left out is detected."""

    sheet: str | None = Field(
        default=None, description="The sheet of a workbook, layer of a GeoPackage or file in a zip."
    )
    encoding: str | None = Field(default=None, description="The text encoding, such as utf-8, cp1252 or cp1250.")
    delimiter: str | None = Field(
        default=None, description="What separates the columns: one character, 'tab' or 'space'."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark. The other mark groups thousands."
    )
    header_row: int | None = Field(
        default=None, ge=0, description="The row that holds the column names, counting from 1. Use 0 if there is none."
    )
    units_row: bool | None = Field(default=None, description="Whether the row below the names holds units, not data.")
    missing: tuple[str, ...] = Field(default=(), description="A code that marks a missing value, such as -9999.")

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "a".encode(encoding)
            return codecs.lookup(encoding).name
        except (LookupError, ValueError):
            raise ValueError(f"There is no encoding {encoding!r}. Use a name such as utf-8 or cp1252.") from None

    @field_validator("delimiter")
    @classmethod
    def _check_delimiter(cls, given: str | None) -> str | None:
        if given is None:
            return None
        delimiter = _DELIMITER_WORDS.get(given.lower(), given.lower())
        one_mark = len(delimiter) == 1 and delimiter.isprintable() and not delimiter.isalnum() and delimiter != '"'
        if one_mark or delimiter in ("tab", "space"):
            return delimiter
        raise ValueError(f"The delimiter cannot be {given!r}. Use one mark such as ; or the word tab or space.")

    @field_validator("missing", mode="before")
    @classmethod
    def _codes_as_text(cls, codes: Any) -> Any:
        codes = [codes] if isinstance(codes, str | int | float) else codes
        return tuple(str(code).strip() for code in codes) if isinstance(codes, list | tuple | set) else codes


class JoinOptions(Options):
    """Other files that add to a table: polygons for one that has none, and rasters."""

    raster: dict[str, Any] = Field(
        default={}, description="A GeoTIFF that adds the covariate NAME, read at the sites. FILE:2 is its second band."
    )
    regions: Any = Field(default=None, description="A geodata file of polygons to join to the table by a key.")
    key: str | None = Field(default=None, description="The table's column that names each row's region.")
    region_key: str | None = Field(default=None, description="That column of the polygons, if its name differs.")
    region_sheet: str | None = Field(default=None, description="The layer of the polygons, if their file has several.")

    @field_validator("raster", mode="before")
    @classmethod
    def _check_raster(cls, given: Any) -> Any:
        if not isinstance(given := given or {}, Mapping) or not all(str(name).strip() for name in given):
            raise ValueError("Give each raster under its covariate's name, as NAME=FILE or {'NAME': 'FILE'}.")
        return {str(name).strip(): source for name, source in given.items()}

    @model_validator(mode="after")
    def _check_regions(self) -> Self:
        if self.regions is None and (self.key or self.region_key or self.region_sheet):
            raise ValueError("A key joins the table to polygons. Give their file too (regions), or leave it out.")
        return self
