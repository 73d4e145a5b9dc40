"""Looks at the catalog: lists, one record with its links, and history. Views are plain data, ready for JSON."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from hub.customers.showing import with_derived_roles
from hub.protocol import MODELS
from store.dictionary import Dictionary, Repository
from store.dictionary.names import quoted, suggestion
from store.dictionary.values import identifier_fault
from store.history import Difference, HistoryEntry, history_of, recent_revisions
from store.problems import Refused
from store.records import RECORD_TYPE, STATUS, Attributes, Link, Record, Ref
from store.snapshot import PAGE, Snapshot
from store.tables import Revision

View = dict[str, Any]


class NotFound(Refused):
    pass


def repository_named(dictionary: Dictionary, name: str) -> Repository:
    repository = dictionary.repository(name)
    if repository is None:
        raise NotFound(f"There is no repository {quoted(name)}{suggestion(name, dictionary.repositories)}")
    return repository


def find_record(snapshot: Snapshot, repository: str, ref: Ref) -> Record:
    name = repository_named(snapshot.dictionary, repository).name
    record = snapshot.record(name, _storable(name, ref))
    if record is None:
        raise _no_record(snapshot, name, ref)
    return record


def overview(snapshot: Snapshot) -> View:
    counts = snapshot.counts()
    repositories = {name: counts.get(name, 0) for name in snapshot.dictionary.repositories}
    return {"revision": snapshot.revision, "repositories": repositories}


def list_records(
    snapshot: Snapshot, repository: str, *, search: str = "", after: Ref | None = None, limit: int | None = 100
) -> View:
    """One page in order of id. `next` is the `after` of the page that follows, or None."""
    name = repository_named(snapshot.dictionary, repository).name
    words = search.casefold().split()
    size = PAGE if words or limit is None else min(PAGE, limit + 1)
    records = _records_after(snapshot, name, after and _storable(name, after), size)
    matching = (each for each in records if not words or _mentions(each, words))
    page = list(islice(matching, limit))
    return {
        "revision": snapshot.revision,
        "repository": name,
        "records": [record_view(snapshot.dictionary, each) for each in page],
        "next": ref_view(page[-1].ref) if page and any(matching) else None,
    }


def show_record(snapshot: Snapshot, repository: str, ref: Ref) -> View:
    """Links that end at the record come under their reverse names."""
    record, dictionary = find_record(snapshot, repository, ref), snapshot.dictionary
    leaving = snapshot.links_from([each.name for each in dictionary.leaving(record.repository)], [ref])
    arriving = snapshot.links_to([each.name for each in dictionary.arriving(record.repository)], [ref])
    leaving, arriving = with_derived_roles(snapshot, record, leaving, arriving)
    return {
        **record_view(dictionary, record),
        "links_out": [_link_view(dictionary, link, outward=True) for link in sorted(leaving, key=lambda k: k[:4])],
        "links_in": [_link_view(dictionary, link, outward=False) for link in sorted(arriving, key=lambda k: k[:4])],
    }


def show_document(snapshot: Snapshot, repository: str, ref: Ref, max_bytes: int) -> str:
    """The XML that the record becomes, indented for reading."""
    from lxml import etree

    from hub.documents.render import render

    record = find_record(snapshot, repository, ref)
    model = next((each for each in MODELS.values() if each.repository == record.repository), None)
    if model is None:
        published = ", ".join(each.repository for each in MODELS.values())
        raise Refused(f"A {record.repository} has no document of its own; it is shown inside those of {published}")
    document = render(snapshot, model, [record], max_bytes)[0]  # Without a large customer's continuations.
    if document.xml is None:
        raise Refused(f"{record} has no valid document: {document.fault}")
    root = etree.fromstring(document.xml, etree.XMLParser(huge_tree=True))
    text = etree.tostring(root, encoding="unicode", pretty_print=True).rstrip()
    return text.translate({code: f"&#{code};" for code in range(127, 160)})  # A terminal would obey these.


def record_history(snapshot: Snapshot, repository: str, ref: Ref) -> list[View]:
    """Each revision that changed the record or its own links, oldest first. A deleted record has one too."""
    name = repository_named(snapshot.dictionary, repository).name
    entries = _history(snapshot, name, _storable(name, ref))
    if not entries:
        raise _no_record(snapshot, name, ref)
    return [
        _revision_view(entry.revision)
        | {"changes": [difference_view(each) for each in (entry.record, *entry.links) if each]}
        for entry in entries
    ]


def latest_revisions(snapshot: Snapshot, limit: int) -> list[View]:
    return [_revision_view(each) for each in recent_revisions(snapshot.connection, limit)]


def has_tag(attributes: Attributes, tag: str) -> bool:
    """A record may carry several project tags, with commas between them."""
    tags = str(attributes.get("ProjectTagName", ""))
    return tag == tags or tag in map(str.strip, tags.split(","))


def difference_view(difference: Difference[Any]) -> View:
    subject = difference.subject
    if isinstance(subject, Record):
        identity, label = {"repository": subject.repository, **ref_view(subject.ref)}, str(subject)
    else:
        identity = {"name": subject.name, "from": ref_view(subject.source), "to": ref_view(subject.target)}
        label = f"{subject} {subject.qualifier}".strip()
    fields = {name: {"old": old, "new": new} for name, (old, new) in sorted(difference.fields().items())}
    return {"change": difference.kind, "subject": label, **identity, "fields": fields}


def ref_view(ref: Ref) -> View:
    return {"id": ref.id, "ext": ref.ext} if ref.ext else {"id": ref.id}


def record_view(dictionary: Dictionary, record: Record) -> View:
    declared, given = dictionary.repositories[record.repository].attributes, dict(record.attributes)
    if "RecordUse" in declared:
        given["RecordUse"] = dictionary.record_use(str(given.get(RECORD_TYPE, "")))
    return {
        "repository": record.repository,
        **ref_view(record.ref),
        "version": record.version,
        "revision": record.revision,
        "attributes": {name: given[name] for name in declared if name in given},
    }


def _link_view(dictionary: Dictionary, link: Link, *, outward: bool) -> View:
    relationship = dictionary.relationships[link.name]
    return {
        "name": link.name if outward else relationship.reverse,
        "repository": relationship.target if outward else relationship.source,
        **ref_view(link.target if outward else link.source),
        "attributes": link.attributes,
    }


def _revision_view(revision: Revision) -> View:
    return {"revision": revision.number, **revision.model_dump(include={"committed_at", "author", "reason"})}


def _records_after(snapshot: Snapshot, repository: str, after: Ref | None, size: int) -> Iterator[Record]:
    while page := snapshot.page(repository, after, size):
        yield from page
        after = page[-1].ref


def _mentions(record: Record, words: list[str]) -> bool:
    values = (value for name, value in record.attributes.items() if name != STATUS)
    text = " ".join(map(str, (*record.ref, *values))).casefold()
    return all(word in text for word in words)


def _history(snapshot: Snapshot, repository: str, ref: Ref) -> list[HistoryEntry]:
    entries = history_of(snapshot.connection, snapshot.dictionary, repository, ref)
    return [each for each in entries if each.revision.number <= snapshot.revision]


def _storable(repository: str, ref: Ref) -> Ref:
    """Text that no id can hold is kept from the database, which might not take it either."""
    if cause := identifier_fault(ref.id) or identifier_fault(ref.ext):
        raise NotFound(f"There is no such {repository}: {cause}")
    return ref


def _no_record(snapshot: Snapshot, repository: str, ref: Ref) -> NotFound:
    if entries := _history(snapshot, repository, ref):
        hint = f"; it was deleted in revision {entries[-1].revision.number}"
    elif others := sorted(snapshot.with_ids_of(repository, [ref])):
        exts = ", ".join(quoted(each.ext) if each.ext else "none" for each in others[:10])
        hint = f"; that id exists with ext {exts}"
    else:
        starts = (None, Ref(ref.id[:-2]), Ref(ref.id[:-2].upper()))  # Every id of a small repository, else near ones.
        hint = suggestion(ref.id, sorted({r.id for start in starts for r in snapshot.ref_page(repository, start)}))
    return NotFound(f"There is no {repository} {ref} at revision {snapshot.revision}{hint}")
