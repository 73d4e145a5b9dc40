"""Which documents each subscriber would get for the step from one revision to another."""

from collections.abc import Iterator

from hub.browsing import ref_view
from hub.context import Hub
from hub.documents.render import Rendered, render
from hub.protocol import MODELS
from hub.publishing import subscribers
from hub.publishing.filters import Filter
from hub.publishing.rendering import CHUNK
from hub.publishing.slices import sliced
from hub.releases.registry import View
from store.records import Ref
from store.snapshot import Snapshot

MAX_DOCUMENTS = 20_000


def documents_by_subscriber(
    hub: Hub, before: Snapshot, after: Snapshot, candidates: dict[str, set[Ref]], limit: int
) -> list[View] | None:
    """For each subscriber the `counts` of `updated`, `deleted` and `withheld`, and the first `documents`.

    None when there are too many to render.
    """
    everyone = [(each, Filter.from_json(each.filter)) for each in subscribers.listed(after.connection)]
    wanted = {word: refs for word, refs in candidates.items() if any(word in each.models for each, _ in everyone)}
    if sum(map(len, wanted.values())) > MAX_DOCUMENTS:
        return None
    views: list[View] = [
        {
            "name": each.name,
            "manual": each.manual,
            "counts": {"updated": 0, "deleted": 0, "withheld": 0},
            "documents": [],
        }
        for each, _ in everyone
    ]
    for word, ref, old, new in _rendered(hub, before, after, wanted):
        for view, (subscriber, filter) in zip(views, everyone, strict=True):
            if word in subscriber.models and (change := _change(filter, word, old, new)):
                view["counts"][change] += 1
                if len(view["documents"]) < limit:
                    fault = {"fault": new.fault} if new and change == "withheld" else {}
                    view["documents"].append({"model": word, **ref_view(ref), "change": change, **fault})
    return views


def _change(filter: Filter, word: str, old: Rendered | None, new: Rendered | None) -> str:
    old, new = (each if each and filter.admits(word, each.ref.id, each.facets) else None for each in (old, new))
    if new is None:
        return "deleted" if old else ""
    if new.fault:
        return "withheld"
    if filter.slice and old and old.xml and new.xml:
        return "" if sliced(filter, word, old.xml) == sliced(filter, word, new.xml) else "updated"
    return "" if old and old.xml == new.xml else "updated"


def _rendered(
    hub: Hub, before: Snapshot, after: Snapshot, candidates: dict[str, set[Ref]]
) -> Iterator[tuple[str, Ref, Rendered | None, Rendered | None]]:
    def documents(snapshot: Snapshot, word: str, refs: list[Ref]) -> dict[Ref, Rendered]:
        records = list(snapshot.records(MODELS[word].repository, refs).values())
        return {each.ref: each for each in render(snapshot, MODELS[word], records, hub.settings.max_document_bytes)}

    for word, refs in candidates.items():
        ordered = sorted(refs)
        for start in range(0, len(ordered), CHUNK):
            chunk = ordered[start : start + CHUNK]
            old, new = documents(before, word, chunk), documents(after, word, chunk)
            yield from ((word, ref, old.get(ref), new.get(ref)) for ref in sorted({*old, *new}))
