"""What the rules on customers share."""

from collections.abc import Collection, Iterable, Iterator
from typing import TypeVar

from sqlalchemy import or_, select

from store.columns import to_json
from store.lifecycle import DRAFTS
from store.records import STATUS, Link, Record, Ref
from store.rules.review import Breach, Review
from store.snapshot import RECORD_COLUMNS, Snapshot, holds_at, to_record
from store.tables import record_versions

T = TypeVar("T")

INSTANCE = "ProductInstance"
PAGE = 2000
_MOST_VALUES_SOUGHT = 8


def breach(rule: str, subject: Record | Link, cause: str, *others: Record | Link, warning: bool = False) -> Breach:
    return Breach(subject, f"rule {rule}: {cause}", warning=warning, others=others)


def is_draft(record: Record) -> bool:
    """Such a record is still being put together, so it need not be complete."""
    return record.attributes.get(STATUS) in DRAFTS


def pages(items: Iterable[T]) -> Iterator[list[T]]:
    listed = list(items)
    return (listed[start : start + PAGE] for start in range(0, len(listed), PAGE))


def written_refs(review: Review, repository: str) -> set[Ref]:
    return {record.ref for page in review.records(repository) for record in page}


def touched_links(review: Review, names: Collection[str]) -> Iterator[Link]:
    """Added, changed or removed."""
    for found in (review.links(names), review.removed_links(names)):
        yield from (link for page in found for link in page)


def with_values(snapshot: Snapshot, repository: str, attribute: str, values: Collection[str]) -> Iterator[Record]:
    """Attributes have no index, so this is one pass over the repository, however many the values."""
    stored = record_versions.c
    texts = [to_json(value) for value in values] if len(values) <= _MOST_VALUES_SOUGHT else [""]
    mentions = or_(*(stored.attributes.contains(f'"{attribute}":{text}', autoescape=True) for text in texts))
    query = select(*RECORD_COLUMNS).where(stored.repository == repository, holds_at(record_versions, snapshot.revision))
    for row in snapshot.connection.execute(query.where(mentions)):
        if (record := to_record(repository, row)).attributes.get(attribute) in values:
            yield record
