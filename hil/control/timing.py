"""The one way that controllers ask whether a time has come, and how late they let a relay be."""

from hil.rig.tables.pins import Output

# A relay that nothing shows moving is given this much more than its rated time, where that matters.
RELAY_LATE_S = 0.03
# A relay may close this much later than its rig file says before that is taken for a fault.
RELAY_SLACK_S = 0.08
# A diode across the coil can make a release several times as long as the data sheet says.
_RELEASE_FACTOR = 5
_LEAST_RELEASE_SLACK_S = 0.12

# Tick times are sums of floats; a timer that is due must not slip a tick for a rounding error.
_ROUNDING_S = 1e-9


def reached(now_s: float, deadline_s: float) -> bool:
    """Whether a time has come, allowing for rounding."""
    return now_s >= deadline_s - _ROUNDING_S


def release_slack_s(output: Output) -> float:
    """How much later than its rig file says a relay may release before it is taken for welded."""
    return max(_LEAST_RELEASE_SLACK_S, (_RELEASE_FACTOR - 1) * output.open_after_s)
