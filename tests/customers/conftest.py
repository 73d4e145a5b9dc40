import pytest

from tests.customers.building import base, write


@pytest.fixture
def shop(sqlite_hub):
    """An operator, a product and three parties."""
    write(sqlite_hub, base())
    return sqlite_hub
