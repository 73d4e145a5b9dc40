"""Drafts the next migration, from the difference between the models and the migrations so far."""

import sys
from tempfile import TemporaryDirectory

from alembic import command

from store.database import Database
from store.migrations import alembic_config, known_versions

with TemporaryDirectory() as scratch, Database(f"sqlite:///{scratch}/draft.db").writing() as connection:
    config = alembic_config(connection)
    command.upgrade(config, "head")
    command.revision(config, " ".join(sys.argv[1:]), autogenerate=True, rev_id=f"{len(known_versions()) + 1:04d}")
