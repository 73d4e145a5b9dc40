"""Turns a given value into its stored form, or says why it has none."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time
from decimal import Decimal

from store.dictionary.model import ID_LENGTH, Attribute
from store.dictionary.names import fold, quoted, suggestion
from store.records import Value

# libxml2 validates at most 24 digits in an xs:decimal; C#'s decimal holds 28.
MAX_DIGITS = 24
INTEGER_RANGE = range(-(2**63), 2**63)

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_PLAIN_DECIMAL = re.compile(r"(0|[1-9][0-9]{0,11})(\.[0-9]{1,12})?")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,4})?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_TIME = re.compile(r"[0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?Z?")


class BadValue(ValueError):
    """The text is the cause, for the user."""


def converter(attribute: Attribute) -> Callable[[object], Value]:
    if attribute.type != "text":
        return _CONVERTERS[attribute.type]
    length = attribute.length
    allowed = {fold(each): each for each in attribute.allowed}
    pattern = re.compile(attribute.pattern) if attribute.pattern else None

    def convert(value: object) -> str:
        text = _text(value, length)
        if allowed:
            if fold(text) not in allowed:
                hint = suggestion(text, attribute.allowed)
                raise BadValue(f"{quoted(text)} is not one of {', '.join(attribute.allowed)}{hint}")
            return allowed[fold(text)]
        if pattern and not pattern.fullmatch(text):
            raise BadValue(f"{quoted(text)} does not match the pattern {attribute.pattern}")
        return text

    return convert


def identifier_fault(text: str) -> str:
    """Why `text` cannot be an id or an ext; empty when it can."""
    if len(text) <= ID_LENGTH and text.isprintable() and text == text.strip():
        return ""
    try:
        _text(text, ID_LENGTH)
    except BadValue as error:
        return str(error)
    if text != text.strip():
        return f"{quoted(text)} starts or ends with white space"
    return f"{quoted(text)} holds a tab or a line break" if re.search("[\t\r\n]", text) else ""


def _text(value: object, length: int) -> str:
    if type(value) is not str:
        if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
            raise BadValue(f"expected text, got {_described(value)}")
        value = str(value)
    if len(value) > length:
        raise BadValue(f"too long: {len(value):,} characters, and the limit is {length:,}")
    if not value.isprintable() and (found := _NOT_XML.search(value)):
        raise BadValue(f"XML cannot hold the character U+{ord(found[0]):04X} at position {found.start() + 1}")
    return value


def _number(value: object, expected: str) -> Decimal:
    text = str(value).strip() if isinstance(value, str | int | float | Decimal) else ""
    if len(text) > 200 or not _NUMBER.fullmatch(text):
        raise BadValue(f"expected {expected}, got {_described(value)}")
    return Decimal(text)


def _decimal(value: object) -> str:
    if type(value) is str and _PLAIN_DECIMAL.fullmatch(value):
        return value
    number = _number(value, "a decimal number such as 89.90")
    text = format(number if number else number.copy_abs(), "f")
    if len(text.lstrip("-0").replace(".", "")) > MAX_DIGITS:
        raise BadValue(f"{quoted(value)} has more than {MAX_DIGITS} digits")
    return text


def _integer(value: object) -> int:
    if type(value) is not int:
        number = _number(value, "a whole number")
        if number != number.to_integral_value():
            raise BadValue(f"expected a whole number, got {_described(value)}")
        value = int(number)
    if value not in INTEGER_RANGE:
        raise BadValue("the number does not fit in 64 bits")
    return value


def _boolean(value: object) -> bool:
    if type(value) is bool:
        return value
    word = str(value).strip().lower() if isinstance(value, str | int) else ""
    if word not in ("true", "false", "1", "0"):
        raise BadValue(f"expected true or false, got {_described(value)}")
    return word in ("true", "1")


def _date(value: object) -> str:
    if type(value) is date:
        return value.isoformat()
    if not (isinstance(value, str) and _DATE.fullmatch(value.strip())):
        raise BadValue(f"expected a date as YYYY-MM-DD, got {_described(value)}")
    try:
        return date.fromisoformat(value.strip()).isoformat()
    except ValueError:
        raise BadValue(f"{quoted(value)} is not a day of the calendar") from None


def _time(value: object) -> str:
    text = value.isoformat() if isinstance(value, time) else value
    if not (isinstance(text, str) and _TIME.fullmatch(text := text.strip())):
        raise BadValue(f"expected a UTC time as HH:MM:SS, got {_described(value)}")
    try:
        return time.fromisoformat(("0" if text[1] == ":" else "") + text.removesuffix("Z")).isoformat()
    except ValueError:
        raise BadValue(f"{quoted(value)} is not a time of day") from None


def _instant(value: object) -> str:
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(str(value).strip())
        in_utc = moment.astimezone(UTC) if moment.tzinfo else moment
    except (ValueError, OverflowError):
        raise BadValue(f"expected an instant such as 2026-07-01T08:00:00Z, got {_described(value)}") from None
    return in_utc.replace(tzinfo=None).isoformat() + "Z"


def _described(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return quoted(value)


_CONVERTERS: dict[str, Callable[[object], Value]] = {
    "integer": _integer,
    "decimal": _decimal,
    "boolean": _boolean,
    "date": _date,
    "time": _time,
    "instant": _instant,
}
