"""Checks that a key names something that the rig has."""

from collections.abc import Collection

from hil.errors import InputError, suggest
from hil.rig.schema import Rig


def require(key: str, name: str, known: Collection[str], what: str) -> None:
    """Refuse a `key` whose value `name` is not a known `what`."""
    if name not in known:
        raise InputError(key, f"there is no {what} {name!r}", suggest(name, known))


def require_sensor(rig: Rig, key: str, name: str, kind: str) -> None:
    require(key, name, [each for each, sensor in rig.sensor.items() if sensor.kind == kind], f"{kind} sensor")
