"""Matching of names without regard to case, underscores or spaces."""

from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    return "".join(name.replace("_", "").split()).casefold()


def suggestion(name: str, known: Iterable[str]) -> str:
    """`; did you mean X?`, or nothing when no known name is close."""
    return _suggestion(name[:80], tuple(known))


@lru_cache(maxsize=1024)
def _suggestion(name: str, known: tuple[str, ...]) -> str:
    by_fold = {fold(each): each for each in known}
    nearest = get_close_matches(fold(name), by_fold, n=1, cutoff=0.6)
    return f"; did you mean {by_fold[nearest[0]]}?" if nearest else ""


def quoted(value: object) -> str:
    """A user's value, made safe and short for a message."""
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."
