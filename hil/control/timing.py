"""The one way that controllers ask whether a time has come."""

# Tick times are sums of floats; a timer that is due must not slip a tick for a rounding error.
_ROUNDING_S = 1e-9


def reached(now_s: float, deadline_s: float) -> bool:
    return now_s >= deadline_s - _ROUNDING_S
