"""Runs the web application and a worker in one process."""

import asyncio
import socket
from functools import partial
from typing import TYPE_CHECKING

from hub.worker.process import run_until_signalled
from store.problems import Refused

if TYPE_CHECKING:
    from hub.context import Hub

GRACE_SECONDS = 5  # For requests in flight at a stop.


def serve(host: str, port: int) -> None:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        raise Refused(f"Cannot listen on {host} port {port}: {getattr(error, 'strerror', error)}") from None
    with listener:
        # Connections inherit it. Without it an answer's body waits for the acknowledgement of its headers.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        run_until_signalled(partial(_serve, listener))


async def _serve(listener: socket.socket, hub: "Hub", stop: asyncio.Event) -> None:
    from contextlib import closing, nullcontext

    import structlog
    import uvicorn

    from hub.access import users
    from hub.context import Hub
    from hub.web.app import create_app
    from hub.worker.loops import in_database
    from hub.worker.worker import Worker

    def has_users() -> bool:
        with hub.database.reading() as connection:
            return bool(users.listed(connection))

    if not await in_database(has_users):
        advice = "nobody can sign in yet; run `catalog-hub user add NAME --role admin --password`"
        structlog.get_logger().warning("web.no_users", effect=advice)
    # Requests get their own connections: they must not starve the worker, nor be cut off by its stall limit.
    with closing(await in_database(Hub, hub.settings)) as web_hub:
        config = uvicorn.Config(
            create_app(web_hub),
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=GRACE_SECONDS,
        )
        server = uvicorn.Server(config)
        server.capture_signals = nullcontext  # type: ignore[method-assign,assignment]  # The process has its own.
        host, port = listener.getsockname()[:2]
        print(f"Serving on http://{f'[{host}]' if ':' in host else host}:{port}", flush=True)
        parts = [asyncio.create_task(server.serve([listener])), asyncio.create_task(Worker(hub).run(stop))]
        for part in parts:
            part.add_done_callback(lambda _: stop.set())
        await stop.wait()
        server.should_exit = True
        await asyncio.gather(*parts)
