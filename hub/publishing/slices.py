"""Cuts a document down to a subscriber's slice. The filter has already decided that the document belongs to it."""

from functools import partial

from hub import schemas
from hub.documents.trimming import SITE_LINK, Shown, trimmed
from hub.protocol import MODELS
from hub.publishing.filters import Filter
from mappers.customer import CONTINUES, OWNS

# Those with a role in what the slice holds are in the slice themselves. Of other parties a document cannot tell.
_TO_PARTIES_INSIDE = ("AccountRole", "ContractRole", "InstanceRole", CONTINUES)
# Each is kept only if the link inside it that says whose it is has been kept.
_DECIDED_BY = {
    OWNS["Account"]: "AccountOperator",
    OWNS["Contract"]: "ContractOperator",
    "Membership": "DealOperator",
    "ContractHasInstance": "InstanceOf",
}


def sliced(filter: Filter, word: str, xml: bytes) -> bytes:
    """The same bytes and slice always give the same result, so that digests can be worked out at any time."""
    result = trimmed(xml, partial(_keeps, filter))
    if result != xml:
        schemas.validate(result, MODELS[word].xsd)
    return result


def _keeps(filter: Filter, link: Shown) -> bool:
    types, operators = filter.product_types, filter.operators
    if link.name == SITE_LINK or not link.repository or (types and link.repository in ("Account", "Deal")):
        return False
    if link.name in _DECIDED_BY:
        is_empty = bool(types) and link.repository == "Contract" and not link.carries("ContractHasInstance")
        return link.carries(_DECIDED_BY[link.name]) and not is_empty
    if link.repository == "Party":
        return link.name in _TO_PARTIES_INSIDE
    if link.repository in ("Account", "Contract", "ProductInstance", "Deal"):
        operator, type = link.text("LinkedOperator"), link.text("LinkedType")
        return (operator, type) != (None, None) and _among(operator, operators) and _among(type, types)
    return _among(link.ref.id, {"Product": types, "Operator": operators}.get(link.repository, ()))


def _among(id: str | None, chosen: tuple[str, ...]) -> bool:
    return id is None or not chosen or id in chosen
