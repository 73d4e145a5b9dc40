"""The steps of docs/subscribing.md, with the real hub and both examples."""

import json
import sqlite3
from contextlib import closing

import pytest

from hub.subscriber import Replica
from tests.subscriber.rig import held_in
from tests.support.processes import CHECKOUT
from tests.support.waiting import eventually


@pytest.fixture
def set_price(cli, tmp_path):
    def load(value):
        attributes = {"RECORD_TYPE": "Recurring", "ChargeValue": value, "Currency": "EUR"}
        catalog = {
            "records": [
                {"repository": "Product", "id": "FIBER-1G", "attributes": {"Name": "Fiber & <more>"}},
                {"repository": "Price", "id": "MRC-1G", "attributes": attributes},
            ],
            "relationships": [{"name": "ProductPricedBy", "from": "FIBER-1G", "to": "MRC-1G"}],
        }
        (tmp_path / "catalog.json").write_text(json.dumps(catalog))
        assert cli("import", "catalog.json").code == 0

    return load


def test_both_examples_follow_the_hub(cli, set_price, processes, broker_url, prefix, monkeypatch, tmp_path):
    monkeypatch.setenv("CATALOG_HUB_BROKER", broker_url)
    monkeypatch.setenv("CATALOG_HUB_PREFIX", prefix)
    set_price("89.90")
    for name in ("oms", "billing"):
        assert cli("subscriber", "add", name, "--models", "product,price").code == 0
    processes.start("run")
    service = processes.python(CHECKOUT / "examples" / "order_management.py")
    processes.python(CHECKOUT / "examples" / "plain_consumer.py", "billing", "copy.db").wait_for("stored")
    service.wait_for("MRC-1G costs 89.90 EUR")
    set_price("79.90")
    service.wait_for("MRC-1G costs 79.90 EUR")
    eventually(lambda: b"79.90" in held_in(tmp_path / "copy.db").get(("price", "MRC-1G", ""), b""))
    assert cli("verify", "oms").code == 0

    with closing(sqlite3.connect("oms-catalog.db")) as db, db:
        db.execute("DELETE FROM documents WHERE model = 'product'")
    assert cli("verify", "oms").code == 1
    cli("verify", "oms", "--repair")
    eventually(lambda: cli("verify", "oms").code == 0)
    with Replica("oms-catalog.db") as replica:
        product = replica.get("product", "FIBER-1G").decode()
    assert (product["Name"], [link["id"] for link in product["ProductPricedBy"]]) == ("Fiber & <more>", ["MRC-1G"])
