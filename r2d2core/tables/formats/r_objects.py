"""R's serialised objects as a tree, parsed within the limits. Nothing in the tree is evaluated."""

import warnings
from collections.abc import Iterator
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectType
from rdata.parser._xdr import ParserXDR

from r2d2core.base import limits
from r2d2core.base.errors import InputError
from r2d2core.tables import sizes


class _CountingParser(ParserXDR):
    """Each text costs a few hundred bytes once parsed, and a sequence such as 1:n is stored as three numbers."""

    objects = expanded = 0

    def parse_R_object(self, *args: Any, **keywords: Any) -> RObject:
        self._count(1)
        return super().parse_R_object(*args, **keywords)

    def expand_altrep_to_object(self, info: RObject, state: RObject) -> Any:
        name = resolved(info.value[0]).value.value
        if name.startswith(b"compact_"):
            self.expanded += abs(int(state.value[0]))
            sizes.check_shape(cells=self.expanded)
        elif name == b"deferred_string":
            self._count(len(state.value[0].value))
        return super().expand_altrep_to_object(info, state)

    def _count(self, more: int) -> None:
        self.objects += more
        if self.objects > (most := limits.MAX_CELLS // 10):
            raise InputError(
                f"The R file holds more than the limit of {most:,} texts and other objects. "
                "Save only the table, with write.csv()."
            )


def parse_objects(stream: bytes) -> RData:
    """`stream` is what follows the marks of the file and of its format."""
    with warnings.catch_warnings(action="ignore"):
        parser = _CountingParser(memoryview(stream), expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
        return parser.parse_all()


def resolved(item: RObject) -> RObject:
    return item.referenced_object or item


def pairs(item: RObject | None) -> Iterator[tuple[bytes, RObject]]:
    """The names and values of a pairlist, such as a workspace or the attributes of an object."""
    while item is not None and item.info.type is RObjectType.LIST:
        if item.tag is not None:
            yield resolved(item.tag).value.value, item.value[0]
        item = item.value[1]


def attribute(item: RObject, name: bytes) -> Any:
    """The value of an attribute, or an empty list."""
    return next((found.value for key, found in pairs(item.attributes) if key == name and found.value is not None), [])


def classes(item: RObject) -> list[bytes]:
    return [name.value for name in attribute(item, b"class")]


def members(item: RObject) -> dict[bytes, RObject]:
    """The named elements of a list."""
    names = [name.value for name in attribute(item, b"names")] if item.info.type is RObjectType.VEC else []
    return dict(zip(names, item.value, strict=True)) if names else {}
