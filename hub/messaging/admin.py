"""Short visits to the broker, for commands: declare or delete a subscriber's queue, and look at the queues."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from aiormq.exceptions import AMQPError, ChannelInvalidStateError

from hub.assurance.status import QueueState, Status, status
from hub.context import Hub
from hub.logs import describe
from hub.messaging import topology
from hub.messaging.connection import Channel, connected
from hub.publishing import subscribers

T = TypeVar("T")


class BrokerUnavailable(Exception):
    """The text is the cause."""


def declare_queue(hub: Hub, name: str) -> None:
    async def declare(channel: Channel) -> None:
        await topology.declare_own(channel.broker, hub.names)
        await topology.declare_subscriber(channel, hub.names, name)

    _visit(hub, declare)


def delete_queue(hub: Hub, name: str) -> None:
    _visit(hub, lambda channel: topology.delete_subscriber(channel, hub.names, name))


def full_status(hub: Hub) -> Status:
    if not hub.settings.broker:
        return status(hub, "not configured", {})
    with hub.database.reading() as connection:
        names = [each.name for each in subscribers.listed(connection) if each.queue]

    async def look(channel: Channel) -> dict[str, QueueState]:
        return {name: state for name in names if (state := await channel.queue_state(hub.names.queue(name)))}

    try:
        return status(hub, "up", _visit(hub, look))
    except BrokerUnavailable as error:
        return status(hub, f"down: {error}", {})


def _visit(hub: Hub, work: Callable[[Channel], Awaitable[T]]) -> T:
    if not hub.settings.broker:
        raise BrokerUnavailable("CATALOG_HUB_BROKER is not set")

    async def visit() -> T:
        async with connected(hub.settings, "command") as broker, broker.channel() as channel:
            return await work(channel)

    try:
        return asyncio.run(visit())
    except (OSError, AMQPError, ChannelInvalidStateError, asyncio.CancelledError) as error:
        raise BrokerUnavailable(describe(error)) from None
