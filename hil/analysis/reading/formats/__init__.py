"""The text formats of CAN logs: how each is recognised, and how one of its lines is read.

python-can's readers decode every line and stop at the first damaged one. Here a line stands alone,
so that most are never decoded and a damaged one costs only itself.
"""

from hil.analysis.reading.formats import candump, delimited, loggers, tools
from hil.analysis.reading.formats.line import Frame, LogFormat

__all__ = ["Frame", "LogFormat", "recognise"]

# Those that a header marks come before those that are told by the look of a line.
_RECOGNISERS = (
    tools.busmaster,
    loggers.canhacker,
    candump.candump,
    tools.asc,
    tools.trc,
    delimited.python_can_csv,
    delimited.named_columns,
    loggers.crtd,
    loggers.bare,
)


def recognise(head: list[str]) -> LogFormat | None:
    lines = [line.rstrip() for line in head if line.strip()][:200]
    return next(filter(None, (recogniser(lines) for recogniser in _RECOGNISERS)), None)
