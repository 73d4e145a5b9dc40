"""W3C trace context. The hub records no spans, so it passes a `traceparent` on as it came."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

HEADER = "traceparent"

# A later version may add fields after the flags; version 00 has none.
_FORMAT = re.compile(r"(?!ff)([0-9a-f]{2})-(?!0{32})([0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2})(-.*)?")
_bound = ContextVar[str]("traceparent")


def current() -> str:
    """That of the request being served, else that of the TRACEPARENT variable, else a new one."""
    return _bound.get(None) or valid_or_new(os.environ.get("TRACEPARENT", ""))


@contextmanager
def continued(header: str) -> Iterator[str]:
    """Writes within the block belong to the header's trace."""
    token = _bound.set(valid_or_new(header))
    try:
        yield _bound.get()
    finally:
        _bound.reset(token)


def valid_or_new(text: str) -> str:
    """The standard has a faulty value start a new trace, and never fail the work."""
    found = _FORMAT.fullmatch(text.strip(" \t"))
    if found and not (found[1] == "00" and found[3]):
        return f"00-{found[2]}"
    # Marked as sampled, or a subscriber that follows its parent's decision would record nothing.
    return f"00-{secrets.token_hex(16)}-{secrets.token_hex(8)}-01"
