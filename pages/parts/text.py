"""Putting words on a page, where nearly everything is read as Markdown."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import streamlit as st

from r2d2core.base.errors import InputError

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
_REWRITTEN = re.compile(r":(?=\S)|@|www(?=\.)|<(?=[-=])|-(?=>)|[>~](?==)", flags=re.IGNORECASE)
_WORD_JOINER = "\u2060"
_MAX_WARNINGS = 4


def md(text: object) -> str:
    """Text that Markdown shows as it is.

    Links, emoji codes and arrows are recognised after backslashes are removed, so an invisible character breaks them.
    """
    broken = _REWRITTEN.sub(rf"\g<0>{_WORD_JOINER}", " ".join(str(text).split()))
    return _PUNCTUATION.sub(r"\\\g<0>", broken)


def described(items: Mapping[str, str]) -> str:
    """A list in Markdown, with each name in bold before its text."""
    return "\n".join(f"- **{md(name)}.** {md(text)}" for name, text in items.items())


@contextmanager
def explained(*, stop: bool = True) -> Iterator[None]:
    """Show an `InputError` as a message, and end the page there unless `stop` is false."""
    try:
        yield
    except InputError as error:
        show_error(error)
        if stop:
            st.stop()


def show_error(message: object) -> None:
    st.error(md(message), icon=":material/error:")


def show_warnings(warnings: Sequence[str]) -> None:
    """The first few in full view and the rest folded, so that many do not bury the page."""
    for warning in warnings[:_MAX_WARNINGS]:
        st.warning(md(warning), icon=":material/warning:")
    if rest := warnings[_MAX_WARNINGS:]:
        st.expander(f"More warnings ({len(rest)})").markdown("\n".join(f"- {md(warning)}" for warning in rest))
