"""The statuses that a record passes through, and who may see it in each."""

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


def reach(status: object) -> int:
    """How far a record travels: 0 stays in the hub, 1 goes to subscribers that test, 2 to all."""
    return 0 if status in DRAFTS else 1 if status == TESTING else 2


def transition_fault(old: str, new: str) -> str:
    """Empty when the step is legal."""
    if new == old or new in TRANSITIONS[old]:
        return ""
    if old in NEVER_LIVE:
        return f"cannot go from {old} to {new}, which would publish a record that never went live; delete it instead"
    others = [each for each in TRANSITIONS[old] if each != old]
    return f"cannot go from {old} to {new}; " + (f"it can become {', '.join(others)}" if others else f"{old} is final")
