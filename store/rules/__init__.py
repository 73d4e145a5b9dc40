"""Rules that judge a whole write once its changes are stored, and the whole catalog in `check`.

A rule takes a `Review` and yields a `Breach` for each problem. It reads in pages, and runs no query for a write that
left its repositories and relationships alone.
"""

from collections.abc import Iterator

from store.rules.review import Breach, Review, Rule

RULES: list[Rule] = []


def breaches(review: Review) -> Iterator[Breach]:
    for rule in RULES:
        yield from rule(review)
