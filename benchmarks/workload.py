"""A seeded catalog of any size, in all nine models, as JSON Lines."""

import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import orjson

Line = dict[str, Any]

# Documents in every thousand. Each product has two prices.
SHARES = {
    "Product": 280,
    "Price": 560,
    "Party": 110,
    "Discount": 28,
    "Rule": 8,
    "Category": 8,
    "PlanFragment": 4,
    "Segment": 2,
}
ACTIONS = ("PROVIDE", "UPDATE", "CEASE", "CANCEL")
CHARACTERISTICS = 400
_WORDS = "fiber mobile office voice data secure managed cloud roaming router backup premium basic flex link & Größe"


def write_workload(path: Path, documents: int, seed: int = 1) -> int:
    """Returns the number of lines. `documents` is a multiple of 1,000."""
    lines = 0
    with path.open("wb") as file:
        for lines, line in enumerate(_Catalog(documents, seed).lines(), 1):  # noqa: B007
            file.write(orjson.dumps(line, option=orjson.OPT_APPEND_NEWLINE))
    return lines


def id_of(repository: str, number: int) -> str:
    return f"{repository.upper()}-{number:07d}"


def counts(documents: int) -> dict[str, int]:
    found = {repository: share * documents // 1000 for repository, share in SHARES.items()}
    return {**found, "Party": found["Party"] - len(ACTIONS)}


class _Catalog:
    def __init__(self, documents: int, seed: int) -> None:
        self._random = random.Random(seed)
        self._counts = {**counts(documents), "Characteristic": CHARACTERISTICS, "Catalog": 3, "SalesChannel": 4}
        self._words = _WORDS.split()

    def lines(self) -> Iterator[Line]:
        for action in ACTIONS:
            yield {"repository": "Action", "id": action, "attributes": {"RECORD_TYPE": action}}
        for repository in ("Catalog", "SalesChannel", "Segment", "Category"):
            for number in range(self._counts[repository]):
                yield self._record(repository, number)
        makers = {
            "Characteristic": self._characteristic,
            "PlanFragment": self._plan_fragment,
            "Rule": self._rule,
            "Discount": self._discount,
            "Party": self._party,
            "Product": self._product,
        }
        for repository, make in makers.items():
            for number in range(self._counts[repository]):
                yield from make(number)

    def _characteristic(self, number: int) -> Iterator[Line]:
        kind = self._random.choice(("STRING", "INTEGER", "ENUM"))
        allowed = {"AllowedValues": "small|medium|large"} if kind == "ENUM" else {}
        yield self._record("Characteristic", number, RECORD_TYPE="Feature", ValueType=kind, **allowed)

    def _plan_fragment(self, number: int) -> Iterator[Line]:
        yield self._record("PlanFragment", number, PlanFragmentVersion="1.0", RetryCount=3, TypicalDuration=30)
        for step in range(3 * number, 3 * number + 3):
            yield self._record("Milestone", step)
            yield _link("PlanFragmentHasMilestone", id_of("PlanFragment", number), id_of("Milestone", step))
            if step % 3:
                yield _link("MilestoneDependsOn", id_of("Milestone", step), id_of("Milestone", step - 1))

    def _rule(self, number: int) -> Iterator[Line]:
        yield self._record("Rule", number, Description=self._text(12))
        yield self._record("RuleCondition", number)
        yield self._record("RuleParameter", number, Key="segment", Value=self._any("Segment"))
        yield _link("Condition", id_of("Rule", number), id_of("RuleCondition", number))
        yield _link("ConditionParameter", id_of("RuleCondition", number), id_of("RuleParameter", number))

    def _discount(self, number: int) -> Iterator[Line]:
        percent = str(self._random.randrange(5, 40))
        yield self._record("Discount", number, DiscountValue=percent, DiscountUOM="Percent", StartDate="2026-01-01")
        yield _link("DiscountRequiresSegment", id_of("Discount", number), self._any("Segment"))

    def _party(self, number: int) -> Iterator[Line]:
        address = {"Address1": self._text(3), "City": self._text(1), "Country": "DE"}
        yield self._record("Party", number, RECORD_TYPE="Organization", Email=f"office{number}@example.com", **address)
        yield _link("PartyHasSegment", id_of("Party", number), self._any("Segment"))
        if number % 5:
            yield _link("HasOrgs", id_of("Party", number - number % 5), id_of("Party", number))

    def _product(self, number: int) -> Iterator[Line]:
        id, dice = id_of("Product", number), self._random
        terms = {"StartDate": "2026-01-01", "ContractLength": "24", "ContractUOM": "month"}
        yield self._record("Product", number, RECORD_TYPE="Product", ShortDesc=self._text(15), **terms)
        for price, kind in ((2 * number, "Recurring"), (2 * number + 1, "One-Time")):
            amount = f"{dice.randrange(1, 500)}.{dice.randrange(100):02d}"
            yield self._record(
                "Price", price, RECORD_TYPE=kind, ChargeValue=amount, Currency="EUR", StartDate="2026-01-01"
            )
            yield _link("ProductPricedBy", id, id_of("Price", price))
        if number % 4 == 0:
            yield _link("PriceAlteredByDiscount", id_of("Price", 2 * number), self._any("Discount"))
        for each in dice.sample(range(CHARACTERISTICS), dice.randint(8, 12)):
            yield _link(
                "Characteristic", id, id_of("Characteristic", each), RelationshipValue=str(dice.randrange(1000))
            )
        yield _link("Category", id, self._any("Category"))
        yield _link("OfferingPublishedInCatalog", id, self._any("Catalog"))
        yield _link("HasChannel", id, self._any("SalesChannel"))
        yield _link("ProductHasProvidePlanFragment", id, self._any("PlanFragment"))
        yield _link("ProductHasCeasePlanFragment", id, self._any("PlanFragment"))
        if number % 10 == 9:
            yield _link("ProductGovernedByRule", id, self._any("Rule"))
            for order, child in enumerate(dice.sample(range(number - 9, number), 4)):
                quantities = {"SequenceNumber": order, "GroupNumber": 1, "RecordMinQty": 0, "RecordMaxQty": 2}
                yield _link("ProductComprisedOf", id, id_of("Product", child), **quantities)

    def _record(self, repository: str, number: int, **attributes: object) -> Line:
        return {
            "repository": repository,
            "id": id_of(repository, number),
            "attributes": {"Name": self._text(3), **attributes},
        }

    def _any(self, repository: str) -> str:
        return id_of(repository, self._random.randrange(self._counts[repository]))

    def _text(self, words: int) -> str:
        return " ".join(self._random.choices(self._words, k=words))


def _link(name: str, source: str, target: str, **attributes: object) -> Line:
    return {"name": name, "from": source, "to": target, **({"attributes": attributes} if attributes else {})}
