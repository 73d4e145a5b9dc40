"""The plain values that the store hands out."""

from typing import NamedTuple

# Decimals, dates and times are held as canonical XSD text ("89.90", "2026-07-01"), so money is never a float.
Value = str | int | bool
Attributes = dict[str, Value]

RECORD_TYPE = "RECORD_TYPE"
STATUS = "LifecycleStatus"
DEFAULT_STATUS = "ACTIVE"


class Ref(NamedTuple):
    """A record within a repository that the context names."""

    id: str
    ext: str = ""

    def __str__(self) -> str:
        return f"{self.id} / {self.ext}" if self.ext else self.id


class Record(NamedTuple):
    repository: str
    ref: Ref
    attributes: Attributes
    version: int = 1
    revision: int = 0  # The revision that wrote this version.

    def __str__(self) -> str:
        return f"{self.repository} {self.ref}"


class Link(NamedTuple):
    """One instance of a relationship, always under its forward name."""

    name: str
    source: Ref
    target: Ref
    qualifier: str  # Tells apart links between the same two records; empty for most.
    attributes: Attributes

    def __str__(self) -> str:
        return f"{self.name} {self.source} -> {self.target}"
