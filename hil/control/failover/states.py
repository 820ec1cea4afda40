"""The failover's states, and the ways between them."""

from enum import StrEnum


class State(StrEnum):
    NORMAL = "normal"
    ISOLATING = "isolating"
    ON_BACKUP = "on_backup"
    LOCATING = "locating"
    ON_PRIMARY = "on_primary"
    CROSS_FEED = "cross_feed"
    FAILED = "failed"


TRANSITIONS: dict[State, tuple[State, ...]] = {
    State.NORMAL: (State.ISOLATING,),
    State.ISOLATING: (
        State.NORMAL,
        State.ON_BACKUP,
        State.LOCATING,
        State.ON_PRIMARY,
        State.CROSS_FEED,
        State.FAILED,
    ),
    State.ON_BACKUP: (State.ISOLATING, State.FAILED),
    State.LOCATING: (
        State.NORMAL,
        State.ISOLATING,
        State.ON_BACKUP,
        State.ON_PRIMARY,
        State.CROSS_FEED,
        State.FAILED,
    ),
    State.ON_PRIMARY: (State.ISOLATING, State.LOCATING, State.CROSS_FEED, State.FAILED),
    State.CROSS_FEED: (State.ISOLATING, State.ON_PRIMARY),
    State.FAILED: (State.ISOLATING,),
}
