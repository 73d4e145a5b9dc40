"""Connections and transactions on SQLite and PostgreSQL."""

import sqlite3
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

from sqlalchemy import URL, Connection, Engine, Executable, Table, create_engine, event, exc, make_url
from tenacity import Retrying, retry_if_exception_type, stop_after_delay, wait_random

from store.problems import Refused

# How long a SQLite writer waits for another one, such as a large import.
BUSY_SECONDS = 600

_AFTER_COMMIT, _DURABLE, _LOADED = "after_commit", "durable", "loaded"

T = TypeVar("T")


def is_outage(error: BaseException) -> bool:
    """Whether the database is away or busy, so that the same work can succeed later."""
    if isinstance(error, exc.DBAPIError) and error.connection_invalidated:
        return True
    # The drivers also count a faulty statement, and a value past the server's limits, as operational errors.
    cause = getattr(error, "orig", None)
    if getattr(cause, "sqlite_errorname", "") == "SQLITE_ERROR" or (getattr(cause, "sqlstate", "") or "")[:2] == "54":
        return False
    return isinstance(error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError)


class Database:
    def __init__(self, url: str, *, stall_seconds: float = 0) -> None:
        """With `stall_seconds`, PostgreSQL ends a transaction left idle that long, freeing a frozen process's locks."""
        self.url = _parsed(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(self.url) if self.is_sqlite else _postgresql_engine(self.url)
        self._stall_seconds = stall_seconds
        # SQLite's own wait for its one write lock sleeps in steps; threads hand over faster here.
        self._write_turn: AbstractContextManager[object] = threading.Lock() if self.is_sqlite else nullcontext()

    @property
    def description(self) -> str:
        """Which database this is, with no password."""
        return str(self.url.database) if self.is_sqlite else self.url.set(query={}).render_as_string()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A connection with no transaction: versions are read by revision, which needs none."""
        with self.engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self, *, durable: bool = True) -> Iterator[Connection]:
        """A transaction that commits when the block ends without an exception.

        Without `durable` the commit does not wait for the disk, so a power cut may undo it, though never under a later
        durable one. That suits notes whose loss only makes work happen again.
        """
        with self._write_turn, self.engine.connect() as connection:
            self._begin(connection, durable)
            callbacks = connection.info[_AFTER_COMMIT] = []
            try:
                yield connection
            except BaseException:
                with suppress(exc.SQLAlchemyError):
                    connection.rollback()
                raise
            connection.commit()
        for callback in callbacks:
            callback()

    def _begin(self, connection: Connection, durable: bool) -> None:
        if not self.is_sqlite:
            stall = f"SET LOCAL idle_in_transaction_session_timeout = {int(self._stall_seconds * 1000)}"
            connection.exec_driver_sql(f"BEGIN; {stall}" + ("" if durable else "; SET LOCAL synchronous_commit = off"))
            return
        if connection.info.get(_DURABLE, True) != durable:
            connection.exec_driver_sql(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            connection.info[_DURABLE] = durable
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    def close(self) -> None:
        self.engine.dispose()


def after_commit(connection: Connection, callback: Callable[[], None]) -> None:
    connection.info[_AFTER_COMMIT].append(callback)


def fetch_all(
    connection: Connection, model: type[T], query: Executable, parameters: Mapping[str, object] | None = None
) -> list[T]:
    """Read-only rows with the fields of `model`, at a fraction of the cost of its instances."""
    return cast(list[T], connection.execute(query, parameters).all())


def fetch_one(
    connection: Connection, model: type[T], query: Executable, parameters: Mapping[str, object] | None = None
) -> T | None:
    return cast(T | None, connection.execute(query, parameters).first())


def insert_if_absent(connection: Connection, table: Table, values: Mapping[str, object]) -> bool:
    """False when a row with that key is there, or is being added by a transaction that then commits."""
    return connection.execute(_insert_if_absent(table, connection.dialect.name), values).first() is not None


@cache
def _insert_if_absent(table: Table, dialect: str) -> Executable:
    insert = import_module(f"sqlalchemy.dialects.{dialect}").insert
    return cast(Executable, insert(table).on_conflict_do_nothing().returning(*table.primary_key))


def insert_many(connection: Connection, table: Table, columns: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> None:
    """Bulk insert of values that need no conversion, on the driver's fastest path."""
    if not rows:
        return
    names = ", ".join(f'"{name}"' for name in columns)
    is_sqlite = connection.dialect.name == "sqlite"
    if is_sqlite or len(rows) == 1:  # COPY takes several round trips.
        marks = ", ".join(["?" if is_sqlite else "%s"] * len(columns))
        connection.exec_driver_sql(f"INSERT INTO {table.name} ({names}) VALUES ({marks})", list(rows))
        return
    import psycopg

    driver: Any = connection.connection.driver_connection
    try:
        with driver.cursor() as cursor, cursor.copy(f"COPY {table.name} ({names}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
    except psycopg.Error as error:
        if driver.broken:
            connection.invalidate()
        raise exc.DBAPIError.instance(
            "COPY", None, error, psycopg.Error, connection_invalidated=connection.invalidated
        ) from error
    _analyse_if_grown(connection, table, len(rows))


def _analyse_if_grown(connection: Connection, table: Table, rows: int) -> None:
    """Every connection keeps the plans that it made for a tiny table until the table is analysed again."""
    loaded = connection.info.setdefault(_LOADED, Counter())
    before, loaded[table] = loaded[table], loaded[table] + rows
    if loaded[table] >= 1000 and before.bit_length() // 3 != loaded[table].bit_length() // 3:  # At each eightfold.
        connection.exec_driver_sql(f"SET LOCAL default_statistics_target = 10; ANALYZE (SKIP_LOCKED) {table.name}")


def _parsed(text: str) -> URL:
    try:
        url = make_url(text.replace("postgres://", "postgresql://", 1))
    except (exc.ArgumentError, ValueError):
        raise Refused("The database URL is not like sqlite:///catalog.db or postgresql://user@host/name") from None
    if url.get_backend_name() == "postgresql":
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise Refused(f"The database must be SQLite or PostgreSQL, not {url.get_backend_name()}")
    if url.database in (None, "", ":memory:"):
        raise Refused("The SQLite URL must name a file, such as sqlite:///catalog.db")
    path = Path(str(url.database)).resolve()
    if not path.parent.is_dir():
        raise Refused(f"The database's folder {path.parent} does not exist")
    return url.set(drivername="sqlite", database=str(path))


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(
        url,
        connect_args={"timeout": BUSY_SECONDS, "isolation_level": None},
        pool_size=8,
        max_overflow=-1,
        pool_use_lifo=True,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def configure(driver: sqlite3.Connection, _: object) -> None:
        # Switching a new file to WAL does not wait for other processes as other statements do.
        busy = retry_if_exception_type(sqlite3.OperationalError)
        switch = Retrying(retry=busy, stop=stop_after_delay(10), wait=wait_random(0, 0.05), reraise=True)
        switch(driver.execute, "PRAGMA journal_mode = WAL")
        driver.execute("PRAGMA synchronous = FULL")
        driver.execute("PRAGMA journal_size_limit = 67108864")

    return engine


def _postgresql_engine(url: URL) -> Engine:
    from psycopg.pq import Format

    # Keep-alives turn a silent server into an error within about half a minute.
    defaults = {
        "connect_timeout": "10",
        "keepalives_idle": "10",
        "keepalives_interval": "5",
        "keepalives_count": "3",
    }
    engine = create_engine(
        url.set(query={"client_encoding": "utf8", **defaults, **url.query}),
        isolation_level="AUTOCOMMIT",
        pool_size=8,
        max_overflow=8,
        pool_use_lifo=True,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def configure(driver: Any, _: object) -> None:
        # A table can grow a thousandfold within one import, long before its statistics say so.
        # Every hot query has an index made for it, so a scan or a sort is never the better plan.
        driver.execute("SET enable_seqscan = off; SET enable_sort = off; SET jit = off")
        # Or a machine that vanishes in the middle of a write would keep its locks for hours.
        driver.execute("SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3")
        driver.commit()

    @event.listens_for(engine, "do_execute")
    def choose_format(cursor: Any, statement: str, parameters: Any, context: Any) -> None:
        """As text, bytes travel in hexadecimal. A query that reads many sets the option `binary_results`."""
        if context.execution_options.get("binary_results"):
            cursor.format = Format.BINARY

    return engine
