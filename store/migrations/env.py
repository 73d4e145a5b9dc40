"""Alembic's entry point. The caller supplies the connection, and its transaction."""

from typing import Any, Literal

from alembic import context
from sqlalchemy import TypeDecorator
from sqlmodel import SQLModel


def _plain_type(kind: str, item: Any, _: Any) -> str | Literal[False]:
    """A migration must not change when our own column types do."""
    return f"sa.{item.impl!r}" if kind == "type" and isinstance(item, TypeDecorator) else False


context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=SQLModel.metadata,
    render_as_batch=True,
    render_item=_plain_type,
)
context.run_migrations()
