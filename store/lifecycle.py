"""The statuses that a record passes through, and who may see it in each."""

from collections.abc import Collection

from sqlalchemy import bindparam, select

from store.columns import BLANK, among
from store.records import Ref
from store.snapshot import Snapshot, holds_at
from store.tables import record_versions

DRAFTS = ("DRAFT", "REVIEWED")
TESTING = "TESTING"
# No status leads back to these, so a record in one of them has never gone live.
NEVER_LIVE = (*DRAFTS, TESTING)
IN_SERVICE = ("PUBLISHED", "ACTIVE", "SUSPENDED", "INACTIVE")
ENDED = ("RETIRED", "OBSOLETE")

TRANSITIONS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(NEVER_LIVE, (*NEVER_LIVE, *IN_SERVICE)),
    **dict.fromkeys(IN_SERVICE, (*IN_SERVICE, *ENDED)),
    "RETIRED": ("ACTIVE", "OBSOLETE"),
    "OBSOLETE": (),
}
EVERYWHERE = 2

_r = record_versions.c
IS_NEVER_LIVE = among(_r.status, NEVER_LIVE)
_NEVER_LIVE = select(_r.id, _r.ext, _r.status).where(
    _r.repository + BLANK == bindparam("repository"),
    among(_r.id, "ids"),
    holds_at(record_versions, bindparam("at")),
    IS_NEVER_LIVE,
)


def reach(status: object) -> int:
    """How far a record travels: 0 stays in the hub, 1 goes to subscribers that test, 2 to all."""
    return 0 if status in DRAFTS else 1 if status == TESTING else EVERYWHERE


def limited_reach(snapshot: Snapshot, repository: str, refs: Collection[Ref]) -> dict[Ref, int]:
    """The reach of those of `refs` that have never gone live."""
    parameters = {"repository": repository, "ids": sorted({ref.id for ref in refs}), "at": snapshot.revision}
    rows = snapshot.connection.execute(_NEVER_LIVE, parameters).all() if refs else ()
    return {Ref(id, ext): reach(status) for id, ext, status in rows if (id, ext) in refs}


def transition_fault(old: str, new: str) -> str:
    """Empty when the step is legal."""
    if new == old or new in TRANSITIONS[old]:
        return ""
    if old in NEVER_LIVE:
        return f"cannot go from {old} to {new}, which would publish a record that never went live; delete it instead"
    others = [each for each in TRANSITIONS[old] if each != old]
    return f"cannot go from {old} to {new}; " + (f"it can become {', '.join(others)}" if others else f"{old} is final")
