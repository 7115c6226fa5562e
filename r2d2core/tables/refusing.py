"""Turning a library's errors into a message for the user."""

from collections.abc import Iterator
from contextlib import contextmanager

from r2d2core.base.errors import InputError


@contextmanager
def refusing(message: str, *errors: type[BaseException]) -> Iterator[None]:
    """Raise `message` in place of any of `errors`. A refusal from inside the block keeps its own words."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except errors:
        raise InputError(message) from None
