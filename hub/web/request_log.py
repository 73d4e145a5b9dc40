"""One log line for each request. It has the route's pattern and not the URL, which may name a customer."""

import logging
import time

import structlog
from starlette.types import ASGIApp, Message, Receive, Scope, Send

log = structlog.get_logger()


class RequestLog:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status, state = time.monotonic(), 500, scope.setdefault("state", {})

        async def noting(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            return await self._app(scope, receive, noting)
        finally:
            log.log(
                logging.DEBUG if status < 400 and scope["method"] in ("GET", "HEAD") else logging.INFO,
                "web.request",
                method=scope["method"],
                route=getattr(scope.get("route"), "path_format", None),
                status=status,
                user=state["caller"].who.name if "caller" in state else None,
                traceparent=state.get("traceparent"),
                seconds=round(time.monotonic() - started, 3),
            )
