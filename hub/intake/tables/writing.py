"""Writes tables in the layout that `read_tables` reads back without loss."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from store.dictionary import Relationship, Repository
from store.records import Link, Record


class Table(NamedTuple):
    """A plain tuple of the first two or three fields will do."""

    owner: Repository | Relationship
    rows: Iterable[Record | Link]  # An attribute whose value is None is cleared on import.
    deleted: Iterable[Record | Link] = ()


def write_csv_set(folder_or_zip: Path, tables: Iterable[Table], *, clear_absent: bool = False) -> None:
    """With `clear_absent` (for a delta), importing a row also clears the attributes that it lacks."""
    raise NotImplementedError


def write_workbook(path: Path, tables: Iterable[Table], *, clear_absent: bool = False) -> None:
    raise NotImplementedError
