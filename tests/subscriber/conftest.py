import pytest

from tests.subscriber.rig import Rig
from tests.subscriber.sender import Sender
from tests.subscriber.wire import Wire


@pytest.fixture
def sender():
    return Sender()


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path / "replica.db") as opened:
        yield opened


@pytest.fixture
def wire(broker_url, prefix, processes):
    """A declared queue for `oms`; `processes` are pointed at it."""
    processes.settings |= {"broker": broker_url, "prefix": prefix}
    declared = Wire(broker_url, prefix)
    declared.declare()
    return declared
