"""Messages stored in the transaction that caused them, for the relay to send."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, select

from store.columns import among, now
from store.tables import outbox
from store.wakeups import Wake, wake

CHANGES, COMMANDS, EVENTS = "changes", "commands", "events"
PAGE = 500

# By the unsent mark, never by a cursor on the id: a lower id may commit later.
_UNSENT = select(outbox).where(outbox.c.sent_at.is_(None)).order_by(outbox.c.id).limit(PAGE)
_MARK_SENT = outbox.update().where(among(outbox.c.id, "ids"))
_ADD = outbox.insert().inline()


def add(connection: Connection, topic: str, payload: dict[str, Any]) -> None:
    connection.execute(_ADD, {"topic": topic, "payload": payload, "created_at": now()})
    wake(connection, Wake.OUTBOX)


def unsent(connection: Connection) -> Sequence[Row[Any]]:
    return connection.execute(_UNSENT).all()


def mark_sent(connection: Connection, ids: Sequence[int]) -> None:
    connection.execute(_MARK_SENT, {"ids": ids, "sent_at": now()})
