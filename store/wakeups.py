"""Tells workers at once that a transaction left work for them, so that they need not poll."""

import asyncio
import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from sqlalchemy import Connection

from store.database import Database

_CHANNEL = "catalog_hub"


def wake_on_commit(connection: Connection) -> None:
    """Call inside the transaction; on SQLite, `wake_after_commit` does the waking."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"NOTIFY {_CHANNEL}")


def wake_after_commit(database: Database) -> None:
    if not database.is_sqlite or not hasattr(os, "mkfifo"):
        return
    for pipe in _pipes(database).glob("*.pipe"):
        with suppress(OSError):  # No reader, or a full pipe: the workers' sweep covers both.
            descriptor = os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
            try:
                os.write(descriptor, b".")
            finally:
                os.close(descriptor)


async def listen(database: Database, woken: Callable[[], None]) -> None:
    """Calls `woken` after each waking commit, until cancelled or disconnected."""
    await (_listen_on_pipe if database.is_sqlite else _listen_on_postgresql)(database, woken)


async def _listen_on_postgresql(database: Database, woken: Callable[[], None]) -> None:
    import psycopg

    _, options = database.engine.dialect.create_connect_args(database.engine.url)
    async with await psycopg.AsyncConnection.connect(autocommit=True, **options) as connection:
        await connection.execute(f"LISTEN {_CHANNEL}")
        woken()
        async for _ in connection.notifies():
            woken()


async def _listen_on_pipe(database: Database, woken: Callable[[], None]) -> None:
    if not hasattr(os, "mkfifo"):
        await asyncio.Future()
    folder = _pipes(database)
    folder.mkdir(exist_ok=True)
    _remove_unread(folder)
    unlisted = folder / uuid.uuid4().hex
    os.mkfifo(unlisted)
    # Opened for writing too, so that it never reads as ended; listed only once it has a reader.
    descriptor = os.open(unlisted, os.O_RDWR | os.O_NONBLOCK)
    pipe = unlisted.rename(unlisted.with_suffix(".pipe"))

    def drain() -> None:
        os.read(descriptor, 65536)
        woken()

    loop = asyncio.get_running_loop()
    loop.add_reader(descriptor, drain)
    try:
        woken()
        await asyncio.Future()
    finally:
        loop.remove_reader(descriptor)
        os.close(descriptor)
        with suppress(OSError):
            pipe.unlink()
            folder.rmdir()


def _remove_unread(folder: Path) -> None:
    for pipe in folder.glob("*.pipe"):
        try:
            os.close(os.open(pipe, os.O_WRONLY | os.O_NONBLOCK))
        except OSError:
            pipe.unlink(missing_ok=True)


def _pipes(database: Database) -> Path:
    return Path(f"{database.url.database}-wake")
