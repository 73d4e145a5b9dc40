from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text
from sqlmodel import SQLModel

from store.catalog import Catalog
from store.database import Database
from store.migrations import alembic_config
from store.problems import Refused
from tests.support.documents import load_sample


def test_the_migrations_lead_to_the_schema_of_the_models(db_url):
    with closing(Database(db_url)) as database, database.writing() as connection:
        command.upgrade(alembic_config(connection), "head")
        assert compare_metadata(MigrationContext.configure(connection), SQLModel.metadata) == []
    with closing(Catalog(db_url)) as catalog:
        assert load_sample(catalog) == 1


def test_many_may_open_a_new_database_at_once(db_url):
    def revision(_):
        with closing(Catalog(db_url)) as catalog, catalog.read() as snapshot:
            return snapshot.revision

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(revision, range(4))) == [0] * 4


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("UPDATE alembic_version SET version_num = '9999'", "newer Catalog Hub"),
        ("DROP TABLE alembic_version", "another program"),
    ],
)
def test_a_database_that_is_not_ours_to_change_is_refused(hub, db_url, statement, cause):
    with hub.database.writing() as connection:
        connection.execute(text(statement))
    with pytest.raises(Refused, match=cause):
        Catalog(db_url)
