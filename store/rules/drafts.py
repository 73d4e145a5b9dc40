"""No record points at one that travels less far than itself, or its document would give that one away."""

from collections.abc import Iterator

from store.lifecycle import IS_NEVER_LIVE, reach
from store.records import STATUS
from store.rules.pairs import pairs
from store.rules.review import Breach, Review


def no_links_to_drafts(review: Review) -> Iterator[Breach]:
    relationships = review.pending.dictionary.relationships.values()
    for link, source, target in pairs(review, relationships, IS_NEVER_LIVE, [STATUS]):
        own, other = source.attributes[STATUS], target.attributes[STATUS]
        if reach(own) > reach(other):
            cause = f"{source} is {own} and cannot point at {target}, which is {other} and has never gone live"
            yield Breach(link, cause, others=(source, target))
