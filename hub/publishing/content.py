"""Builds a publication's messages from the ledger. The same publication always gives the same bytes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, case, func, select, tuple_

from hub.assurance import withheld
from hub.batches import batch_body, deletion
from hub.context import Hub
from hub.manifest import Manifest, ModelTotals, Withheld
from hub.protocol import DOCUMENTS, MANIFEST, MODELS
from hub.publishing import ledger
from hub.publishing.deliveries import Cursor
from hub.publishing.plans import FULL
from hub.publishing.positions import Position, read_positions
from hub.publishing.slices import sliced
from hub.publishing.transform import Transform
from store.delivery_tables import Publication, Subscriber, document_versions, publication_items
from store.records import Ref

MAX_BATCH_BYTES = 1024 * 1024
PAGE = 1000
# Larger documents are fetched one by one, so that a page of them cannot fill the memory.
LARGE_DOCUMENT = 32 * 1024
# These keep a manifest within a message. A full publication carries the last good copy of the unnamed ones.
MAX_WITHHELD_NAMED = 5000
MAX_REASON = 300

_ROOM_FOR_ROOT = 256
_d, _i = document_versions.c, publication_items.c
_SMALL_XML = case((func.length(_d.xml) <= LARGE_DOCUMENT, _d.xml))
_FULL_PAGE = (
    select(_d.id, _d.ext, case((_d.hash.is_not(None), _d.row)), _SMALL_XML, _d.facets)
    .where(ledger.IN_EDITION, ledger.AFTER)
    .order_by(_d.id, _d.ext)
    .limit(bindparam("limit"))
    .execution_options(binary_results=True)
)
_ITEM_PAGE = (
    select(_i.id, _i.ext, _i.document, select(_SMALL_XML).where(_d.row == _i.document).scalar_subquery(), _i.model)
    .where(_i.subscriber == bindparam("subscriber"), _i.sequence == bindparam("sequence"))
    .where(_i.model == bindparam("model"), tuple_(_i.id, _i.ext) > tuple_(bindparam("id"), bindparam("ext")))
    .order_by(_i.id, _i.ext)
    .limit(bindparam("limit"))
    .execution_options(binary_results=True)
)


class Outgoing(NamedTuple):
    """One message for a subscriber, whichever way it travels."""

    type: str
    word: str  # The model's routing word, or `manifest`.
    id: str
    headers: dict[str, Any]
    body: bytes
    cursor: Cursor  # Where the publication stands once this message is through.


class _Entry(NamedTuple):
    id: str
    ext: str
    xml: bytes
    deleted: bool


def messages(hub: Hub, subscriber: Subscriber, publication: Publication, cursor: Cursor) -> Iterator[Outgoing]:
    """The batches after `cursor`, then the manifest."""
    transform = Transform(subscriber.transform) if subscriber.transform else None
    scope = read_positions(publication.scope)
    words = [word for word in MODELS if word in scope]
    for word in words[words.index(cursor.after[0]) if cursor.after else 0 :]:
        if publication.mode != FULL and not any(publication.totals[word]):
            continue
        after = Ref(*cursor.after[1:]) if cursor.after and cursor.after[0] == word else Ref("")
        for entries in _batched(_entries(hub, publication, word, scope[word], after), publication.batch_size):
            last = [word, entries[-1].id, entries[-1].ext]
            if transform:
                body, entries = _transformed(hub, publication, word, entries, transform)
                if not entries:
                    continue
            else:
                body = batch_body(MODELS[word], [each.xml for each in entries])
            deleted = sum(each.deleted for each in entries)
            documents, deletions = cursor.sent.get(word, (0, 0))
            sent = {**cursor.sent, word: [documents + len(entries) - deleted, deletions + deleted]}
            cursor = Cursor(cursor.batches + 1, last, sent)
            headers = {**_headers(publication), "hub-model": word, "hub-batch": cursor.batches}
            yield Outgoing(DOCUMENTS, word, message_id(publication, cursor.batches), headers, body, cursor)
    with hub.database.reading() as connection:
        manifest = manifest_message(connection, publication, cursor, transformed=transform is not None)
    yield manifest


def manifest_message(
    connection: Connection, publication: Publication, cursor: Cursor, *, transformed: bool
) -> Outgoing:
    scope = read_positions(publication.scope)
    words = [word for word in MODELS if word in scope]
    named = withheld_from(connection, publication, transformed=transformed)
    manifest = Manifest(
        id=publication.id,
        subscriber=publication.subscriber,
        sequence=publication.sequence,
        mode=publication.mode,
        revision=publication.revision,
        created=publication.created_at.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        batches=cursor.batches,
        standalone=publication.standalone,
        models={word: ModelTotals._make((*cursor.sent.get(word, (0, 0)), scope[word].digest)) for word in words},
        withheld=tuple(each._replace(reason=_as_xml_text(each.reason[:MAX_REASON])) for each in named),
    )
    headers = {**_headers(publication), "hub-batches": cursor.batches, "hub-models": ",".join(words)}
    return Outgoing(MANIFEST, MANIFEST, message_id(publication, MANIFEST), headers, manifest.to_xml(), cursor)


def withheld_from(connection: Connection, publication: Publication, *, transformed: bool) -> list[Withheld]:
    scope = read_positions(publication.scope)
    named = [
        # The reason may name what is outside a slice, so a slice gets only its kind.
        Withheld(each.model, each.id, each.ext, (each.fault or "").split(":", 1 if at.filter.slice else 0)[0])
        for edition in sorted({position.edition for position in scope.values()})
        for each in ledger.withheld_versions(connection, edition)
        if (at := scope.get(each.model))
        and at.edition == edition
        and at.filter.admits(each.model, each.id, each.facets)
    ][:MAX_WITHHELD_NAMED]
    if transformed:
        named += [each for each in withheld.from_subscriber(connection, publication.subscriber) if each.model in scope]
    return named


def message_id(publication: Publication, part: int | str) -> str:
    return f"{publication.subscriber}.{publication.sequence}.{part}.{publication.id}"


def log_fields(publication: Publication) -> dict[str, Any]:
    fields = {
        name: getattr(publication, name) for name in ("subscriber", "sequence", "mode", "revision", "traceparent")
    }
    return {**fields, "publication": publication.id}


def _headers(publication: Publication) -> dict[str, Any]:
    return {
        "hub-sequence": publication.sequence,
        "hub-mode": publication.mode,
        "hub-revision": publication.revision,
        "hub-publication": publication.id,
        **({"traceparent": publication.traceparent} if publication.traceparent else {}),
    }


def _entries(hub: Hub, publication: Publication, word: str, position: Position, after: Ref) -> Iterator[_Entry]:
    full = publication.mode == FULL
    where = (
        {"edition": position.edition}
        if full
        else {"subscriber": publication.subscriber, "sequence": publication.sequence}
    )
    admitted: dict[str, bool] = {}
    is_slice = position.filter.slice is not None
    id, ext = after
    while True:
        with hub.database.reading() as connection:
            page = connection.execute(
                _FULL_PAGE if full else _ITEM_PAGE, {**where, "model": word, "id": id, "ext": ext, "limit": PAGE}
            ).all()
        for id, ext, row, xml, facets in page:
            if full:
                if is_slice or facets not in admitted:
                    admitted[facets] = position.filter.admits(word, id, facets)
                if not admitted[facets]:
                    continue
            if row is not None:
                xml = xml or _large_xml(hub, row)
                yield _Entry(id, ext, sliced(position.filter, word, xml) if is_slice else xml, False)
            elif not full or publication.sequence > 1:
                # A full publication spares withheld documents, so one with no good version is deleted by name.
                yield _Entry(id, ext, deletion(id, ext), True)
        if len(page) < PAGE:
            return
        admitted.clear()


def _large_xml(hub: Hub, row: int) -> bytes:
    with hub.database.reading() as connection:
        xml = ledger.xml_in_row(connection, row)
    assert xml is not None, "a version with a hash has bytes"
    return xml


def _batched(entries: Iterator[_Entry], size: int) -> Iterator[list[_Entry]]:
    batch: list[_Entry] = []
    room = MAX_BATCH_BYTES - _ROOM_FOR_ROOT
    for entry in entries:
        if batch and (len(batch) == size or len(entry.xml) >= room):
            yield batch
            batch, room = [], MAX_BATCH_BYTES - _ROOM_FOR_ROOT
        batch.append(entry)
        room -= len(entry.xml) + 1
    if batch:
        yield batch


def _transformed(
    hub: Hub, publication: Publication, word: str, entries: list[_Entry], transform: Transform
) -> tuple[bytes, list[_Entry]]:
    """The body in the subscriber's format, and the entries that it could take. The others are parked."""
    body, faults = transform.batch(MODELS[word], [each.xml for each in entries], hub.settings.max_document_bytes)
    outcomes = {Ref(each.id, each.ext): faults.get(index) for index, each in enumerate(entries)}
    withheld.record_for_subscriber(hub, publication, word, outcomes)
    return body, [each for index, each in enumerate(entries) if index not in faults]


def _as_xml_text(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
