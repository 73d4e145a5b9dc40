"""What a product type prescribes for its instances, with all that it inherits."""

from decimal import Decimal
from math import inf
from typing import NamedTuple

from store.graph import Graph
from store.records import Attributes, Link, Ref

_RULES = ("ProductComprisedOf", "AdditionalProduct", "IncompatibleProduct", "NextService", "ProductHasQualityLevel")


class Limit(NamedTuple):
    """How many instances of these types there may be together."""

    types: tuple[Ref, ...]
    least: int
    most: float
    optional: bool = False  # None at all is fine too.


class ProductTypes:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._lineages: dict[Ref, list[Ref]] = {}
        self._links: dict[tuple[str, Ref, str], dict[Ref, Link]] = {}
        self._characteristics: dict[Ref, dict[Ref, Attributes]] = {}

    def lineage(self, type: Ref) -> list[Ref]:
        """The type and those that it inherits from, nearest first."""
        if type not in self._lineages:
            self._lineages[type] = self.graph.reach([type], along=["ProductInheritsFrom"])
        return self._lineages[type]

    def links(self, name: str, type: Ref, day: str) -> dict[Ref, Link]:
        """By far end, those that hold on `day`. A type's own link replaces an inherited one."""
        if (key := (name, type, day)) not in self._links:
            self.graph.load_out(_RULES, self.lineage(type))
            found = (link for each in reversed(self.lineage(type)) for link in self.graph.out(name, each))
            self._links[key] = {link.target: link for link in found if _holds(link.attributes, day)}
        return self._links[key]

    def matching(self, links: dict[Ref, Link], type: Ref) -> Ref | None:
        """The far end that an instance of `type` counts as."""
        return next((each for each in self.lineage(type) if each in links), None)

    def excludes(self, one: Ref, other: Ref, day: str) -> bool:
        pairs = ((one, other), (other, one))
        return any(self.matching(self.links("IncompatibleProduct", a, day), b) for a, b in pairs)

    def characteristics(self, type: Ref) -> dict[Ref, Attributes]:
        """The value rules of each, with the product's own on top."""
        if type not in self._characteristics:
            graph = self.graph
            products = graph.reach([type], along=["ProductInheritsFrom", "ProductSpecifiedBy"])
            refs = graph.reach(graph.targets("Characteristic", products), along=["CharacteristicComprisedOf"])
            graph.load_records("Characteristic", refs)
            rules = {ref: dict(record.attributes) for ref in refs if (record := graph.record("Characteristic", ref))}
            for link in (link for each in reversed(products) for link in graph.out("Characteristic", each)):
                rules[link.target] |= link.attributes
            self._characteristics[type] = rules
        return self._characteristics[type]


def bundle_limits(parts: dict[Ref, Link]) -> list[Limit]:
    """A part is there exactly once, unless its link gives a choice."""
    limits = []
    groups: dict[object, list[Link]] = {}
    for link in parts.values():
        given = link.attributes
        group = given.get("GroupCode", given.get("GroupNumber"))
        if group is not None:
            groups.setdefault(group, []).append(link)
        by_choice = group is not None or "ABD" in given or given.get("RecordMinQty") == 0
        required = given.get("IsRequired", not by_choice)
        least = max(int(given.get("RecordMinQty", 1)), 1)
        usual = max(least, int(Decimal(given.get("DefaultQuantity", 1))))
        open_ended = given.get("QuantityEditable") or (group is not None and "GroupMaxQty" in given)
        most = upper(given.get("RecordMaxQty", -1 if open_ended or "RecordMinQty" in given else usual))
        limits.append(Limit((link.target,), least, most, not required))
    for links in groups.values():
        given = {name: value for link in links for name, value in link.attributes.items()}
        least, most = int(given.get("GroupMinQty", 0)), upper(given.get("GroupMaxQty", -1))
        limits.append(Limit(tuple(link.target for link in links), least, most, bool(given.get("GroupOptional"))))
    return limits


def upper(limit: object) -> float:
    return limit if isinstance(limit, int) and limit >= 0 else inf


def _holds(link: Attributes, day: str) -> bool:
    for_providing = str(link.get("ActionID", "PROVIDE")).upper() == "PROVIDE"
    return for_providing and str(link.get("StartDate", day)) <= day <= str(link.get("EndDate", day))
