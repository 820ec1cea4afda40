"""Checks that a key names something that the rig has."""

from collections.abc import Callable, Collection
from contextvars import ContextVar

from hil.errors import InputError, suggest
from hil.rig.schema import Rig


class UnknownName(InputError):
    name = ""


_collected: ContextVar[list[InputError] | None] = ContextVar("collected", default=None)


def require(key: str, name: str, known: Collection[str], what: str) -> None:
    """Refuse a `key` whose value `name` is not a known `what`. Under `mistakes_of`, the check goes on."""
    if name not in known:
        error = UnknownName(key, f"there is no {what} {name!r}", suggest(name, known))
        error.name = name
        if (collected := _collected.get()) is None:
            raise error
        collected.append(error)


def require_sensor(rig: Rig, key: str, name: str, kind: str) -> None:
    """The same for a sensor of this `kind`: `voltage`, `current` or `temperature`."""
    require(key, name, [each for each, sensor in rig.sensor.items() if sensor.kind == kind], f"{kind} sensor")


def mistakes_of(check: Callable[[Rig], object], rig: Rig, *, names_only: bool = False) -> list[InputError]:
    """Every unknown name that `check` meets; or, if there is none, what it raises.

    With `names_only` the rig is already known to be wrong, so what follows from its circuit says nothing.
    """
    found: list[InputError] = []
    token = _collected.set(found)
    try:
        check(rig)
    except Exception as error:
        # Past a wrong name a check may fail in any way, and that is the same mistake over again.
        if not (found or names_only):
            if not isinstance(error, InputError):
                raise
            found.append(error)
    finally:
        _collected.reset(token)
    return found
