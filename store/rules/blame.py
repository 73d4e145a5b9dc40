"""Traces a breach to the change that caused it, and takes that change back."""

from collections.abc import Collection, Sequence
from typing import Any

from store.changes import PutLink, PutRecord
from store.problems import Place
from store.records import Link, Record, Ref
from store.snapshot import Snapshot
from store.spool import Spool
from store.versions import VersionWriter

Key = tuple[str, ...]  # A RecordKey or a LinkKey.


def key_of(subject: Record | Link) -> Key:
    if isinstance(subject, Record):
        return (subject.repository, *subject.ref)
    return (subject.name, *subject.source, *subject.target, subject.qualifier)


class Origins:
    """Where each change came from. Kept as plain tuples, which spool several times faster than named ones."""

    def __init__(self, pending: Snapshot) -> None:
        self._pending = pending
        self._spool = Spool[tuple[Any, ...]]()

    def note(self, records: Sequence[PutRecord], links: Sequence[PutLink]) -> None:
        self._spool.add([(each.repository, *each.ref, *each.place) for each in records])
        self._spool.add([(each.name, *each.source, *each.target, *each.place) for each in links])

    def places(self, keys: Collection[Key]) -> dict[Key, Place]:
        """By key without a link's qualifier. Can be asked once."""
        wanted, ids, found = {key[:5] for key in keys}, {key[1] for key in keys}, {}
        size = len(Place._fields)
        for chunk in self._spool.drain() if keys else ():
            for row in chunk:
                if (row[1] in ids or row[3] in ids) and (key := self._canonical(row[:-size])) in wanted:
                    found[key] = Place(*row[-size:])
        return found

    def _canonical(self, given: Key) -> Key:
        dictionary = self._pending.dictionary
        if len(given) == 3:
            repository = dictionary.repository(given[0])
            return (repository.name, *given[1:]) if repository else ()
        if found := dictionary.relationship(given[0]):
            return (found[0].name, *(given[3:] + given[1:3] if found[1] else given[1:]))
        return ()


def written_among(versions: VersionWriter, keys: Collection[Key]) -> set[Key]:
    """Those that the write added or changed."""
    records = versions.load_records((key[0], key[1], key[2]) for key in keys if len(key) == 3)
    links = versions.load_links({key[1] for key in keys if len(key) > 3})
    return {key for key, slot in (*records.items(), *links.items()) if slot.pending_row}


def take_back(versions: VersionWriter, pending: Snapshot, keys: Collection[Key]) -> list[Link]:
    """Returns the links that had to go too, because they were to or from a new record."""
    records = versions.load_records((key[0], key[1], key[2]) for key in keys if len(key) == 3)
    new: dict[str, list[Ref]] = {}
    for key, slot in records.items():
        if key in keys:
            slot.value = slot.committed
            if slot.committed is None:
                new.setdefault(key[0], []).append(Ref(*key[1:]))
    versions.store_records(records)
    loose: dict[Key, Link] = {}
    for repository, refs in new.items():
        leaving = pending.links_from([each.name for each in pending.dictionary.leaving(repository)], refs)
        arriving = pending.links_to([each.name for each in pending.dictionary.arriving(repository)], refs)
        loose.update((key_of(link), link) for link in (*leaving, *arriving))
    going = {*loose, *(key for key in keys if len(key) > 3)}
    links = versions.load_links({key[1] for key in going})
    for link_key, slot in links.items():
        if link_key in going:
            slot.value = slot.committed
    versions.store_links(links)
    return [link for key, link in loose.items() if key not in keys]
