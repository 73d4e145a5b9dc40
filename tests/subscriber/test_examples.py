"""The examples, as real processes."""

import shutil

from tests.subscriber.rig import held_in
from tests.subscriber.sender import price, products
from tests.support.processes import CHECKOUT

EXAMPLES = CHECKOUT / "examples"


def test_the_library_works_beside_a_programs_own_store_schemas_and_mappers(wire, sender, processes, tmp_path):
    for module in ("store", "schemas", "mappers", "sqlalchemy"):
        (tmp_path / f"{module}.py").write_text(f"raise SystemExit('the library imported {module}')")
    wire.send(*sender.full(products("A", "B") | price("P", "89.90")), *sender.delta({("product", "B", ""): None}))
    service = processes.python(shutil.copy(EXAMPLES / "order_management.py", tmp_path))
    service.wait_for("revision 2")
    assert service.stop() == 0
    assert service.out.splitlines() == [
        "P costs 89.90 EUR",
        "revision 1: 2 products",
        "product B is gone",
        "revision 2: 1 products",
    ]


def test_the_plain_consumer_follows_the_three_rules_in_reverse_order(wire, sender, processes, tmp_path):
    messages = [
        *sender.full(products("left-out", "withheld", "deleted") | price("P", 1)),
        *sender.full(products("deleted", "A"), ["product"], standalone=False, withheld=[("product", "withheld", "")]),
        *sender.delta({("product", "deleted", ""): None} | products("A", name="newest")),
    ]
    garbage = messages[0]._replace(id="garbage", body=b"<")
    wire.send(garbage, *reversed(messages))
    consumer = processes.python(EXAMPLES / "plain_consumer.py", "oms", "copy.db")
    consumer.wait_for(f"stored {messages[0].id}")
    held = held_in(tmp_path / "copy.db")
    assert held.keys() == sender.held.keys()
    assert b"newest" in held["product", "A", ""]
    assert "rejected garbage" in consumer.out


def test_the_docs_show_the_example_as_it_is():
    code = (EXAMPLES / "order_management.py").read_text().split('"""')[2].strip()
    assert code in (CHECKOUT / "docs" / "subscribing.md").read_text()
