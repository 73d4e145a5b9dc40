"""Whole publications, in order, whatever the order of their messages."""

import tempfile
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from hub.subscriber import Deletion
from tests.subscriber.rig import Rig
from tests.subscriber.sender import Sender, digests_in, entry, price, products

KEYS = st.tuples(st.sampled_from(["product", "price", "segment"]), st.sampled_from("AB"), st.sampled_from(["", "x"]))
CHANGES = st.dictionaries(KEYS, st.sampled_from([None, "one", "two"]), max_size=5)
STEPS = st.lists(st.tuples(st.sampled_from(["delta", "delta", "standalone", "prices"]), CHANGES), max_size=6)


def publish(sender, kind, names):
    changes = {key: name and entry(key[0], key[1], name, key[2]) for key, name in names.items()}
    if kind == "delta":
        return sender.delta(changes)
    documents = {key: xml for key, xml in changes.items() if xml and (kind == "standalone" or key[0] == "price")}
    return sender.full(documents) if kind == "standalone" else sender.full(documents, ["price"], standalone=False)


@settings(max_examples=100)
@given(STEPS, st.data())
def test_duplicates_restarts_and_any_order_end_in_the_same_copy(steps, data):
    sender, messages, states = Sender(), [], [{}]
    for step in [("standalone", {("product", "A", ""): "first"}), *steps]:
        messages += publish(sender, *step)
        states.append(sender.held)
    duplicates = data.draw(st.lists(st.sampled_from(messages), max_size=6))
    followed = {}

    def follow(publication):
        for each in publication.deletions():
            followed.pop((each.model, each.id, each.ext), None)
        followed.update({(each.model, each.id, each.ext): each.xml for each in publication.documents()})
        assert followed == states[publication.sequence]

    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder, "replica.db")) as rig:
        rig.handler = follow
        for message in data.draw(st.permutations([*messages, *duplicates, None, None])):
            rig.receive(message) if message else rig.restart()
            assert rig.held == states[max(rig.handled, default=0)]
        assert rig.held == sender.held
    assert rig.handled == sorted(set(rig.handled))
    assert digests_in(rig.receipts[-1]) == sender.digests
    assert len(rig.replied("ack")) == len(rig.replies) == len(messages + duplicates)


def test_a_message_is_acknowledged_only_once_it_would_survive_a_kill(rig, sender):
    first, second, manifest = sender.full(products("A", "B", "C"))
    rig.receive(first)
    rig.receive(second, commit=False)
    rig.restart()
    assert rig.replied("ack") == [first.id]
    rig.receive(manifest)
    assert rig.held == {}
    rig.receive(second)
    assert rig.held == sender.held


def test_with_no_gap_a_standalone_publication_waits_its_turn(rig, sender):
    rig.receive(*sender.full(products("A")), *sender.delta(products("B")), *sender.full(products("C")))
    assert rig.handled == [1, 2, 3]


def test_only_a_standalone_publication_crosses_a_gap(rig, sender):
    rig.receive(*sender.full(products("A") | price("P", 1)))
    lost = sender.delta(products("B"))
    rig.receive(*sender.full(products("C"), ["product"], standalone=False))
    assert rig.handled == [1]
    rig.receive(*sender.full(products("D"), ["product"]), *lost)
    assert rig.handled == [1, 4]
    assert rig.held == products("D")
    assert digests_in(rig.receipts[-1]) == sender.digests


def test_a_full_publication_deletes_what_it_leaves_out_but_not_what_it_withholds(rig, sender):
    rig.receive(*sender.full(products("kept", "gone", "withheld")))
    deleted = []
    rig.handler = lambda publication: deleted.extend(publication.deletions("product"))
    rig.receive(*sender.full(products("kept"), withheld=[("product", "withheld", ""), ("product", "new", "")]))
    assert deleted == [Deletion("product", "gone", "")]
    assert rig.held == products("kept", "withheld")
    assert digests_in(rig.receipts[-1]) == sender.digests


def test_batches_of_a_restored_hub_are_never_mixed_with_the_old_ones(rig, sender):
    restored = Sender()
    old, new = sender.full(products("A", "B", "C")), restored.full(products("X", "Y", "Z"))
    rig.receive(old[0])
    assert not rig.receipts
    rig.receive(new[1], new[2])
    assert rig.receipts[-1]["sequence"] == 0
    rig.receive(new[0])
    assert rig.held == restored.held
    rig.receipts.clear()
    rig.receive(*old)
    assert rig.held == restored.held
    assert rig.receipts[-1]["publication"] == new[0].headers["hub-publication"]
