"""What is asked of the price query, and how it is read from text."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from store.columns import now
from store.dictionary import Attribute
from store.dictionary.names import quoted
from store.dictionary.values import BadValue, converter
from store.problems import Refused
from store.records import Ref

_DECIMAL = converter(Attribute("", "decimal"))


@dataclass(frozen=True)
class PriceQuestion:
    product: Ref
    party: Ref | None = None
    segments: tuple[Ref, ...] = ()  # Each replaces the party's own in its dimension.
    markets: tuple[Ref, ...] = ()
    quantity: Decimal = Decimal(1)
    usage: Mapping[str, Decimal] = field(default_factory=dict)
    day: date = field(default_factory=lambda: now().date())
    currency: str = ""
    selling_model: str = ""
    price_list: str = ""
    # Facts that conditions may ask for. What is not given is unknown, and not false.
    alongside: tuple[Ref, ...] | None = None
    values: Mapping[str, str] = field(default_factory=dict)
    term: Decimal | None = None


def amount_of(what: str, text: str) -> Decimal:
    try:
        amount = Decimal(_DECIMAL(text))
    except BadValue as error:
        raise Refused(f"{what}: {error}") from None
    if amount < 0:
        raise Refused(f"{what} cannot be negative")
    return amount


def pairs_of(what: str, texts: Iterable[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, separator, value = text.partition("=")
        if not (name and separator):
            raise Refused(f"{what} is given as NAME=VALUE, not as {quoted(text)}")
        if found.setdefault(name, value) != value:
            raise Refused(f"{what} {quoted(name)} is given twice")
    return found


def usage_of(texts: Iterable[str]) -> dict[str, Decimal]:
    return {name: amount_of(f"The usage of {quoted(name)}", each) for name, each in pairs_of("Usage", texts).items()}


def ref_of(text: str) -> Ref:
    """`ID`, or `ID / EXT` as the hub prints it."""
    return Ref(*text.split(" / ", 1))
