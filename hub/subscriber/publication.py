"""What a handler is given."""

import sqlite3
from collections.abc import Iterable, Iterator
from typing import TypeVar

from hub.manifest import Manifest, Withheld
from hub.subscriber import staging
from hub.subscriber.documents import Deletion, Document, known_model
from hub.subscriber.replica import Replica, model_filter

T = TypeVar("T")


class Publication:
    """One whole publication. Its documents and deletions stream from disk, and only while the handler runs."""

    def __init__(self, db: sqlite3.Connection, manifest: Manifest) -> None:
        self.id: str = manifest.id
        self.sequence: int = manifest.sequence
        self.mode: str = manifest.mode
        self.revision: int = manifest.revision
        self.models: tuple[str, ...] = tuple(manifest.models)
        self.withheld: tuple[Withheld, ...] = manifest.withheld
        self._db = db
        self._manifest = manifest
        self._over = False

    def __repr__(self) -> str:
        return f"Publication(sequence={self.sequence}, mode={self.mode!r}, revision={self.revision})"

    @property
    def replica(self) -> Replica:
        """The whole copy with this publication applied, which other readers see once the handler has returned."""
        self._require_current()
        return Replica._on(self._db)

    def documents(self, model: str | None = None) -> Iterator[Document]:
        batches = staging.batches(self._db, self._manifest, None if model is None else known_model(model))
        return self._while_current(
            Document(word, entry.id, entry.ext, self.sequence, entry.xml)
            for word, entries in batches
            for entry in entries
            if entry.xml is not None
        )

    def deletions(self, model: str | None = None) -> Iterator[Deletion]:
        """Includes the documents that a full publication deletes by leaving them out."""
        where, values = model_filter(model)
        rows = self._db.execute(f"SELECT model, id, ext FROM removed {where}", values)
        return self._while_current(Deletion(*row) for row in rows)

    def _while_current(self, items: Iterable[T]) -> Iterator[T]:
        self._require_current()
        for item in items:
            yield item
            self._require_current()

    def _require_current(self) -> None:
        if self._over:
            raise RuntimeError("A publication can be read only while its handler runs")
