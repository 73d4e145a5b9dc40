"""A failing handler, and messages that the hub cannot have sent."""

import pytest

from tests.subscriber.sender import entry, products


def fail_on(sequence, attempts):
    def handler(publication):
        if publication.sequence == sequence:
            attempts.append(next(publication.documents()).id)
            raise KeyError("EUR")

    return handler


def test_a_failure_applies_nothing_and_is_tried_again_only_when_a_message_returns(rig, sender):
    attempts = []
    rig.handler = fail_on(2, attempts)
    rig.receive(*sender.full(products("A")))
    batch, manifest = sender.delta(products("B"))
    rig.receive(batch, manifest)
    assert rig.replies[-3:] == [
        ("ack", batch.id),
        ("failure", {"message_id": manifest.id, "error": "KeyError: 'EUR'"}),
        ("reject", manifest.id),
    ]
    later = sender.delta(products("C"))
    rig.receive(*later)
    assert rig.replied("ack")[-2:] == [each.id for each in later]
    assert (rig.held, attempts, rig.receipts[-1]["sequence"]) == (products("A"), ["B"], 1)
    rig.handler = lambda publication: None
    rig.receive(manifest)
    assert (rig.held, rig.handled) == (sender.held, [1, 2, 3])


def test_a_held_publication_that_fails_is_reported_as_acknowledged_also_after_a_restart(rig, sender):
    rig.handler = fail_on(2, [])
    first, second = sender.full(products("A")), sender.delta(products("B"))
    rig.receive(*second, *first)
    rig.restart()
    assert (
        rig.replied("failure") == [{"message_id": second[-1].id, "error": "KeyError: 'EUR'", "acknowledged": True}] * 2
    )
    assert (len(rig.replied("ack")), rig.replied("reject")) == (4, [])


def test_a_standalone_publication_replaces_a_failing_one(rig, sender):
    rig.handler = fail_on(1, [])
    failing = sender.full(products("A"))
    rig.receive(*failing, *sender.full(products("B")), failing[-1])
    assert (rig.handled, rig.held) == ([2], products("B"))
    assert rig.replies[-1] == ("ack", failing[-1].id)


def changed(message, old=b"", new=b"", **headers):
    named = {f"hub-{name}": value for name, value in headers.items()}
    return message._replace(body=message.body.replace(old, new), headers=message.headers | named)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda batch, _: batch._replace(body=b"\xff"), "not well-formed"),
        (lambda batch, _: batch._replace(type="news"), "Unknown message type 'news'"),
        (lambda batch, _: batch._replace(body=entry("product", "A")), "not a batch"),
        (lambda batch, _: changed(batch, b"ACTIVE", b"ASLEEP"), "LifecycleStatus"),
        (lambda batch, _: changed(batch, b'id="A"', b"id='A'"), "canonical form"),
        (lambda batch, _: changed(batch, model="gadget"), "no model 'gadget'"),
        (lambda batch, _: changed(batch, model="price"), "InvalidXml"),
        (lambda batch, _: changed(batch, sequence="1"), "hub-sequence"),
        (lambda batch, _: changed(batch, batch=0), "hub-batch"),
        (lambda _, manifest: changed(manifest, b'"oms"', b'"crm"'), "for the subscriber 'crm'"),
        (lambda _, manifest: changed(manifest, sequence=7), "differ from its headers"),
    ],
)
def test_a_bad_message_is_rejected_with_its_cause_and_spoils_nothing(rig, sender, spoil, cause):
    good = sender.full(products("A"))
    bad = spoil(*good)
    rig.receive(bad, *good)
    assert cause in rig.replied("failure")[0]["error"]
    assert (rig.replied("reject"), rig.held) == ([bad.id], sender.held)
