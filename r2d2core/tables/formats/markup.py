"""What the XML formats share. A document type is refused, so no entity is expanded and nothing else is opened."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import Element, ParseError

from r2d2core.base.errors import InputError
from r2d2core.tables import sizes
from r2d2core.tables.formats.format import File
from r2d2core.tables.refusing import refusing

_ROOT = re.compile(rb"(?s)(?:\s|<\?.*?\?>|<!--.*?-->)*+<(?:!DOCTYPE\s+)?(?:\w+:)?(\w+)")


def root_name(file: File) -> str | None:
    return found[1].decode() if (found := _ROOT.match(file.utf8[:20_000])) else None


def local(tag: str) -> str:
    """A name without its namespace."""
    return tag.rpartition("}")[2]


@contextmanager
def refusing_xml(title: str) -> Iterator[None]:
    from defusedxml import DefusedXmlException

    with refusing(f"The {title} is damaged or locked. Export it again.", ValueError, LookupError, RecursionError):
        try:
            yield
        except DefusedXmlException:
            raise InputError(
                f"The {title} has a DOCTYPE, which could refer to other files and is never read. Export it again."
            ) from None
        except ParseError as error:
            message = f"The {title} breaks off or is malformed in line {error.position[0]}. Export it again."
            raise InputError(message) from None


def parse(file: File, title: str) -> Element:
    """The document, with no namespaces in its tags."""
    from defusedxml.ElementTree import fromstring

    sizes.check_shape(cells=sum(map(file.utf8.count, (b"<", b",", b"="))))
    with refusing_xml(title):
        root: Element = fromstring(file.utf8.decode().lstrip(), forbid_dtd=True)
    for element in root.iter():
        element.tag = local(element.tag)
    return root


def text_of(element: Element, path: str) -> str | None:
    return (element.findtext(path) or "").strip() or None
