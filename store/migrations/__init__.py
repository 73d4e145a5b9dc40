"""Brings a database to the current schema when it is opened."""

from sqlalchemy import Connection, inspect, text

from store.database import Database


def migrate(database: Database) -> None:
    from sqlmodel import SQLModel

    from store import delivery_tables, tables  # noqa: F401

    with database.writing() as connection:
        if not inspect(connection).has_table("head"):
            SQLModel.metadata.create_all(connection)
            connection.execute(text("INSERT INTO head VALUES (1, 0)"))
