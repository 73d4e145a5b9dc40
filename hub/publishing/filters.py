"""Which documents a subscriber gets."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

from orjson import loads

from hub.protocol import MODELS
from store.dictionary.names import fold, quoted, suggestion
from store.lifecycle import DRAFTS, TESTING
from store.problems import Refused


@dataclass(frozen=True)
class Filter:
    """An empty part lets everything through; a document must pass every other part."""

    use: str = ""  # Commercial or Technical.
    labels: tuple[str, ...] = ()
    catalogs: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    testing: bool = False
    # A slice. It has only customers and the chosen product types, each cut down by `slices.sliced`.
    operators: tuple[str, ...] = ()
    product_types: tuple[str, ...] = ()

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Filter":
        parts: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in stored.items()}
        return cls(**parts)

    def to_json(self) -> dict[str, Any]:
        parts = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: list(v) if isinstance(v, tuple) else v for name, v in parts.items() if v}

    @property
    def by_status_alone(self) -> bool:
        return self == Filter(testing=self.testing)

    @property
    def slice(self) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
        return (self.operators, self.product_types) if self.operators or self.product_types else None

    def admits_status(self, status: str) -> bool:
        return self.testing if status == TESTING else status not in DRAFTS

    def admits(self, word: str, id: str, facets: str) -> bool:
        if (self.operators or self.product_types) and word != "customer":
            return word == "product" and id in self.product_types and _admits(self, word, facets)
        return _admits(self, word, facets)


@lru_cache(maxsize=8192)
def _admits(filter: Filter, word: str, facets: str) -> bool:
    document = loads(facets)
    narrowed = [(filter.labels, labels_of(facets))]
    if word in ("product", "category"):
        narrowed.append((filter.catalogs, document.get("catalogs", ())))
    if word == "product":
        narrowed.append((filter.channels, document.get("channels", ())))
    return (
        filter.admits_status(document["status"])
        and (not filter.use or document.get("use", "All") in (filter.use, "All"))
        and (word != "customer" or not filter.slice or _has_stake(filter, document.get("stakes", ())))
        and all(not wanted or not set(wanted).isdisjoint(present) for wanted, present in narrowed)
    )


def _has_stake(filter: Filter, stakes: Iterable[list[str]]) -> bool:
    operators, types = filter.operators, filter.product_types
    return any((not operators or operator in operators) and (not types or type in types) for operator, type in stakes)


@lru_cache(maxsize=8192)
def labels_of(facets: str) -> tuple[str, ...]:
    return tuple(label.strip() for label in loads(facets).get("label", "").split(","))


@lru_cache(maxsize=8192)
def status_of(facets: str) -> str:
    return str(loads(facets)["status"])


def model_words(names: Iterable[str]) -> list[str]:
    """Routing words in the contract's order, from model names in any case."""
    spellings = {fold(name): model.word for model in MODELS.values() for name in (model.word, model.repository)}
    words = set()
    for name in names:
        if fold(name) not in spellings:
            hint = suggestion(name, MODELS) or f"; the models are {', '.join(MODELS)}"
            raise Refused(f"There is no model {quoted(name)}{hint}")
        words.add(spellings[fold(name)])
    return [word for word in MODELS if word in words]
