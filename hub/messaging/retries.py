"""Sends failed messages again when their delay is over, and parked ones when an operator replays them."""

import structlog
from aiormq.exceptions import DeliveryError

from hub.assurance import dead_letters
from hub.context import Hub
from hub.messaging.connection import Broker, Channel, Unroutable
from hub.publishing import subscribers
from hub.worker.loops import Bell, in_database
from store.columns import now
from store.delivery_tables import DeadLetter

log = structlog.get_logger()

PAGE = 500
BURST_POLL_SECONDS = 0.2  # A letter that is due may be waiting for the rest of its burst.


async def run(hub: Hub, broker: Broker, bell: Bell) -> None:
    def look() -> tuple[list[DeadLetter], float]:
        with hub.database.reading() as connection:
            due_at = dead_letters.next_due(connection)
            seconds = (due_at - now()).total_seconds() if due_at else hub.settings.sweep_seconds
            return dead_letters.due(connection, PAGE) if seconds <= 0 else [], seconds

    async with broker.channel() as channel:
        while True:
            letters, seconds = await in_database(look)
            for letter in letters:
                await _send(hub, channel, letter)
            if not letters:
                await bell.wait(min(seconds if seconds > 0 else BURST_POLL_SECONDS, hub.settings.sweep_seconds))


async def _send(hub: Hub, channel: Channel, letter: DeadLetter) -> None:
    def read_body() -> bytes:
        with hub.database.reading() as connection:
            return dead_letters.body_of(connection, letter)

    def mark_sent() -> None:
        with hub.database.writing() as connection:
            dead_letters.mark_sent(connection, letter)

    def postpone() -> None:
        with hub.database.writing() as connection:
            dead_letters.postpone(connection, letter, hub.settings.sweep_seconds)

    def replace_with_full(name: str) -> None:
        with hub.database.writing() as connection:
            subscribers.ask_for_repair(connection, name, "a retry could not reach its queue")

    # What failed in a subscriber's queue goes back to that queue alone, whatever its routing key claims.
    exchange, key = (
        (hub.names.models, f"{letter.subscriber}.{_last_word(letter)}")
        if letter.subscriber
        else (letter.queue, letter.routing_key)
    )
    try:
        await channel.publish(
            exchange,
            key,
            await in_database(read_body),
            type=letter.type,
            id=letter.message_id,
            headers={**letter.headers, dead_letters.ATTEMPT_HEADER: letter.attempts},
            content_type=letter.content_type,
        )
    except Unroutable as error:
        if not letter.subscriber:
            channel.broker.give_up(str(error))  # A new connection declares the queue again.
            raise
        await in_database(replace_with_full, letter.subscriber)
    except DeliveryError:  # One full queue must not hold back the retries of the others.
        await in_database(postpone)
        return
    await in_database(mark_sent)
    fields = {"publication": letter.headers.get("hub-publication"), "revision": letter.headers.get("hub-revision")}
    fields["traceparent"] = letter.headers.get("traceparent")
    log.info("message.resent", dead_letter=letter.id, queue=letter.queue, attempt=letter.attempts + 1, **fields)


def _last_word(letter: DeadLetter) -> str:
    return letter.routing_key.rpartition(".")[2][:50]
