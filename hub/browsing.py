"""Looks at the catalog: lists, one record with its links, and history."""

from typing import Any

from store.dictionary import Dictionary, Repository
from store.dictionary.names import quoted, suggestion
from store.history import Difference
from store.problems import Refused
from store.records import Attributes, Record, Ref

View = dict[str, Any]


class NotFound(Refused):
    pass


def repository_named(dictionary: Dictionary, name: str) -> Repository:
    repository = dictionary.repository(name)
    if repository is None:
        raise NotFound(f"There is no repository {quoted(name)}{suggestion(name, dictionary.repositories)}")
    return repository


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
