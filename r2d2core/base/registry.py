"""`Registry`: the variants of one kind, such as the kernels or the file formats, by name."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import Any, TypeVar

Member = TypeVar("Member")
FILLED_BY: dict[str, str] = {}
"""For a registry's noun, the module that registers its members. It is imported when the registry is first read."""


class Registry(Mapping[str, Member]):
    """Members are objects or classes with a `name`. They are offered to users in the order of registration."""

    def __init__(self, noun: str, members: Iterable[Member] = ()) -> None:
        self.noun = noun
        self._members: dict[str, Member] = {}
        for member in members:
            self.register(member)

    def register(self, member: Member) -> Member:
        """Add a variant. It can decorate a class."""
        named: Any = member
        if named.name in self._members:
            raise ValueError(f"There is a {self.noun} named '{named.name}' already.")
        self._members[named.name] = member
        return member

    @contextmanager
    def including(self, member: Any) -> Iterator[None]:
        """With one more variant, for the length of a block."""
        self.register(member)
        try:
            yield
        finally:
            del self._members[member.name]

    def __getitem__(self, name: str) -> Member:
        return self._loaded()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaded())

    def __len__(self) -> int:
        return len(self._loaded())

    def _loaded(self) -> dict[str, Member]:
        if self.noun in FILLED_BY:
            import_module(FILLED_BY[self.noun])
        return self._members
