"""Time in whole microseconds."""

import sys

NEVER_US = sys.maxsize


def microseconds(seconds: float) -> int:
    """Time is counted in these, so that equal steps are exactly equal."""
    return round(seconds * 1e6)
