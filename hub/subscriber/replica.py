"""Reading a replica, from any process."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from hub.subscriber.documents import Document, known_model
from hub.subscriber.replica_file import open_for_reading

_SELECT = "SELECT model, id, ext, sequence, CAST(xml AS BLOB) FROM documents"


class Replica:
    """A read-only view of a replica file. Open one for each thread."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._db = open_for_reading(Path(path))

    @property
    def sequence(self) -> int:
        """The last publication applied; 0 before the first."""
        return int(self._query("SELECT sequence FROM replica").fetchone()[0])

    @property
    def revision(self) -> int:
        """The catalog revision of that publication."""
        return int(self._query("SELECT revision FROM replica").fetchone()[0])

    def get(self, model: str, id: str, ext: str = "") -> Document | None:
        key = (known_model(model), id, ext)
        row = self._query(f"{_SELECT} WHERE model = ? AND id = ? AND ext = ?", key).fetchone()
        return Document(*row) if row else None

    def documents(self, model: str | None = None) -> Iterator[Document]:
        """Streams by model, id and ext."""
        where, values = model_filter(model)
        return (Document(*row) for row in self._query(f"{_SELECT} {where} ORDER BY model, id, ext", values))

    def count(self, model: str | None = None) -> int:
        where, values = model_filter(model)
        return int(self._query(f"SELECT count(*) FROM documents {where}", values).fetchone()[0])

    @contextmanager
    def snapshot(self) -> Iterator[Self]:
        """Every read in the block sees the same publication. The writer does not wait for it."""
        if self._db.in_transaction:
            yield self
            return
        self._db.execute("BEGIN")
        try:
            self._db.execute("SELECT 1 FROM replica").fetchall()  # The first read fixes the snapshot.
            yield self
        finally:
            self._db.rollback()

    def close(self) -> None:
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _query(self, statement: str, values: tuple[str, ...] = ()) -> sqlite3.Cursor:
        return self._db.execute(statement, values)


def model_filter(model: str | None) -> tuple[str, tuple[str, ...]]:
    return ("", ()) if model is None else ("WHERE model = ?", (known_model(model),))
