"""What `hil doctor` reports."""

from typing import Literal, NamedTuple

from hil.errors import HilError


class Finding(NamedTuple):
    check: str
    result: Literal["ok", "warning", "failed", "skipped"]
    detail: str
    mend: str = ""


def failed(check: str, error: HilError) -> Finding:
    return Finding(check, "failed", f"{error.place}: {error.cause}", error.mend)
