"""Applies a stream of changes to the catalog as one revision, or shows what it would do."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from hub.context import Hub
from hub.intake.sync import Sync, SyncScope
from store.changes import Change, DeleteRecord
from store.history import Difference, link_differences, record_differences
from store.problems import Problem
from store.snapshot import Snapshot
from store.write import Outcome, Write

# A dry run counts every difference and lists this many.
MAX_LISTED = 100_000

Reader = Callable[[Snapshot], Iterable[Change | Problem]]
Progress = Callable[[str, int, int | None], None]


@dataclass(frozen=True)
class ApplyOptions:
    reason: str = ""
    author: str = ""  # By default the hub's own user.
    dry_run: bool = False
    skip_invalid: bool = False
    cascade: bool = False  # Deleting a record also removes the links to it.
    sync: SyncScope | None = None


@dataclass(frozen=True)
class Applied:
    revision: int | None  # None when nothing was stored.
    outcome: Outcome
    differences: list[Difference[Any]] = field(default_factory=list)  # Of a dry run.


def apply_changes(hub: Hub, read: Reader, options: ApplyOptions, progress: Progress | None = None) -> Applied:
    """`read` is given the catalog as it stands. Raises `Refused` with every error, unless invalid rows are skipped."""
    with hub.catalog.write() as write:
        tally = _Tally(progress)
        changes = tally.counting(read(write.before))
        if options.cascade:
            changes = (each._replace(cascade=True) if isinstance(each, DeleteRecord) else each for each in changes)
        if options.sync:
            Sync(write, options.sync, cascade=options.cascade).apply(changes)
        else:
            write.apply(changes)
        if not (options.skip_invalid and tally.changes):  # With no row read, there is no good one to take.
            write.refuse_errors()
        if options.dry_run:
            return Applied(None, write.outcome, list(islice(_differences(write), MAX_LISTED)))
        revision = write.commit(options.author or hub.author, options.reason, skip_invalid=options.skip_invalid)
        return Applied(revision, write.outcome)


def _differences(write: Write) -> Iterator[Difference[Any]]:
    _ = write.outcome  # Deletions are made by it.
    between = (write.connection, write.before.revision, write.pending.revision)
    return chain(record_differences(*between), link_differences(*between))


@dataclass
class _Tally:
    progress: Progress | None
    changes: int = 0

    def counting(self, items: Iterable[Change | Problem]) -> Iterator[Change | Problem]:
        for item in items:
            if type(item) is not Problem:
                self.changes += 1
                if self.progress and self.changes % 5000 == 0:
                    self.progress("Records and links read", self.changes, None)
            yield item
