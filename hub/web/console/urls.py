"""The console's addresses."""

import re
from urllib.parse import quote, urlencode

ROOT = "/console"

_OWN = re.compile(rf"{ROOT}(/[\w%~-][\w.%~@+-]*)*(\?[!-~]*)?", re.ASCII)


def url(*path: object, **query: object) -> str:
    """Empty parameters are left out."""
    given = {name: value for name, value in query.items() if value}
    address = "/".join([ROOT, *(quote(str(each), safe="") for each in path)])
    return f"{address}?{urlencode(given, doseq=True)}" if given else address


def record_url(repository: str, id: str, ext: str = "", page: str = "record", **query: object) -> str:
    """The id is a parameter, because it may hold slashes or be `..`."""
    return url("catalog", repository, page, id=id, ext=ext, **query)


def own_address(address: str) -> str:
    """`address` if it is a page of the console, else the first page."""
    return address if _OWN.fullmatch(address) else ROOT
