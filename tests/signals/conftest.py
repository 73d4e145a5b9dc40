import pytest

from tests.delivery.conftest import make_rig, rig  # noqa: F401
from tests.signals.promtool import Promtool
from tests.signals.receiver import Receiver
from tests.support.required import require


@pytest.fixture
def promtool():
    require(Promtool, "prometheus")
    return Promtool()


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with Receiver() as started:
        yield started
