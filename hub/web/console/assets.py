"""The style sheets, the script and the logo. An address carries the file's hash, so browsers keep it for good."""

import hashlib
from functools import cache
from pathlib import Path

from starlette.requests import Request
from starlette.responses import Response

from hub.web.console.urls import url

_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {"Cache-Control": "public, max-age=31536000, immutable", "X-Content-Type-Options": "nosniff"}


@cache
def _files() -> dict[str, bytes]:
    return {each.name: each.read_bytes() for each in (Path(__file__).parent / "static").iterdir()}


@cache
def address(name: str) -> str:
    return url("static", name, v=hashlib.sha256(_files()[name]).hexdigest()[:12])


async def serve(request: Request) -> Response:
    name = request.path_params["name"]
    if name not in _files():
        return Response(status_code=404)
    return Response(_files()[name], media_type=_TYPES[Path(name).suffix], headers=_HEADERS)
