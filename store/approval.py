"""The second person whom a write needs while approval is switched on."""

from collections.abc import Iterable

from sqlalchemy import Connection, select

from store.problems import Refused
from store.release_tables import State, releases


class ApprovalRequired(Refused):
    pass


def is_among(person: str, people: Iterable[str]) -> bool:
    return person.strip().casefold() in {each.strip().casefold() for each in people}


def require_approved(connection: Connection, release: str | None) -> None:
    if release is None:
        raise ApprovalRequired("Approval is switched on, so a change must go through a release; nothing was stored")
    found = connection.execute(select(releases).where(releases.c.name == release)).one()
    approved = found.state in (State.APPROVED, State.SCHEDULED) and found.approved_by
    if not approved or is_among(found.approved_by, found.authors):
        raise ApprovalRequired(f"Release {release} needs the approval of someone who is not one of its authors")
