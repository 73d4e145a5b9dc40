"""The tables behind the webhook and the metrics."""

from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger
from sqlmodel import SQLModel

from store.columns import Instant, JsonText, KeyText
from store.tables import column, table_of


class Notice(SQLModel, table=True):
    """One row for each cause of dead letters and each subscriber that has drifted, however often that happens."""

    __tablename__ = "notice"

    event: str = column(KeyText, primary_key=True)
    subject: str = column(KeyText, primary_key=True)  # The cause, or the subscriber.
    noted: int = column(BigInteger, default=0)  # How many times it has happened.
    told: int = column(BigInteger, default=0)  # How many of those the webhook's messages have covered.
    details: dict[str, Any] = column(JsonText, default_factory=dict)  # Of the latest time.
    noted_at: datetime = column(Instant)
    not_before: datetime = column(Instant)  # Moved on by a worker's claim, by a failure and by the rate limit.
    failures: int = 0


class FolderDrift(SQLModel, table=True):
    """A subscriber whose folder differed when it was last verified."""

    __tablename__ = "folder_drift"

    subscriber: str = column(KeyText, primary_key=True)


notices = table_of(Notice)
folder_drifts = table_of(FolderDrift)
