"""A characteristic's values: reading them by type, and holding them against its limits."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any

import re2

from hub.questions.answers import Characteristic
from store.dictionary.model import Attribute, AttributeType
from store.dictionary.names import quoted, suggestion
from store.dictionary.values import BadValue, converter
from store.records import Value

_TYPES: dict[str, AttributeType] = {
    "NUMBER": "decimal",
    "INTEGER": "integer",
    "BOOLEAN": "boolean",
    "DATE": "date",
    "DATE_TIME": "instant",
}
_READERS = {name: converter(Attribute(name, type)) for name, type in _TYPES.items()}
_TEXT = converter(Attribute("text", length=4000))
_CURRENCY = re.compile(r"^[A-Z]{3}|[A-Z]{3}$")

_OPTIONS = re2.Options()
_OPTIONS.log_errors = False
_OPTIONS.never_capture = True
_OPTIONS.max_mem = 2**20


class CannotTell(Exception):
    """The text says why the hub cannot evaluate something."""


def typed(value_type: str, value: object) -> Value:
    """Raises `BadValue`."""
    if value_type == "MONEY":
        currency = found[0] if (found := _CURRENCY.search(str(value).strip())) else ""
        return f"{typed('NUMBER', str(value).replace(currency, '', 1))} {currency}".strip()
    if value_type in _READERS:
        return _READERS[value_type](value)
    return _TEXT(str(value).lower() if isinstance(value, bool) else value)


def comparable(value_type: str, value: object) -> Any:
    """Equal for two spellings of one value, such as 1.5 and 1.50."""
    read = typed(value_type, value)
    if value_type == "MONEY":
        amount, _, currency = str(read).partition(" ")
        return currency, Decimal(amount)
    if value_type == "DATE_TIME":
        return datetime.fromisoformat(str(read))
    return Decimal(read) if _TYPES.get(value_type) in ("decimal", "integer") else read


def same(value_type: str, one: object, other: object) -> bool:
    with suppress(BadValue):
        return bool(comparable(value_type, one) == comparable(value_type, other))
    return False


def matches(pattern: str, text: str) -> bool:
    """RE2 takes time in proportion to the text, whatever the pattern."""
    if (compiled := _compiled(pattern)) is None:
        cause = "it is malformed or too large, or uses look-around or back-references"
        raise CannotTell(f"The pattern {quoted(pattern)} cannot be evaluated: {cause}")
    return compiled.fullmatch(text) is not None


def faults(characteristic: Characteristic, value: Value) -> Iterator[tuple[str, str]]:
    """Code and cause of each limit that a typed value breaks. Raises `CannotTell` after those that it can tell."""
    kind, allowed, text = characteristic.value_type, characteristic.allowed_values, str(typed("STRING", value))
    if allowed and not any(same(kind, value, each) for each in allowed):
        yield "VALUE_NOT_ALLOWED", f"{quoted(value)} is not one of {', '.join(allowed)}{suggestion(text, allowed)}"
    low, high = characteristic.min_value, characteristic.max_value
    if low or high:
        try:
            number = comparable("NUMBER", text.partition(" ")[0] if kind == "MONEY" else text)
        except BadValue as error:
            yield "WRONG_VALUE_TYPE", str(error)
        else:
            if low and number < Decimal(low):
                yield "VALUE_OUT_OF_RANGE", f"{text} is below the minimum of {low}"
            if high and number > Decimal(high):
                yield "VALUE_OUT_OF_RANGE", f"{text} is above the maximum of {high}"
    if characteristic.max_length and len(text) > characteristic.max_length:
        yield "VALUE_TOO_LONG", f"it has {len(text)} characters, and the limit is {characteristic.max_length}"
    for pattern in characteristic.patterns:
        if not matches(pattern, text):
            yield "PATTERN_NOT_MATCHED", f"{quoted(value)} does not match the pattern {pattern}"


@lru_cache(maxsize=128)
def _compiled(pattern: str) -> Any:
    try:
        return re2.compile(pattern, _OPTIONS)
    except re2.error:
        return None
