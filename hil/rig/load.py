"""Finding, overriding and checking a rig file."""

from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from hil.errors import InputError, suggest
from hil.mistakes import raised_by, refuse, together
from hil.resources import DATA_DIR
from hil.rig.registry import registry
from hil.rig.schema import Rig
from hil.rig.validate.references import require
from hil.rig.validate.salvage import Salvage
from hil.rig.validate.whole import rig_mistakes
from hil.textfile import note_input
from hil.validation import MOST_DEPTH, flatten, parse_toml, read_toml, too_deep, validate

CONFIG_DIR = DATA_DIR / "config"
# An override may add a part or a sensor, by giving one of these keys of it.
_DEFINING_KEYS = {"part": ("kind",), "sensor": ("address", "between", "through", "body")}

Check = Callable[[Rig], Iterable[InputError]]


def shipped_rigs() -> list[str]:
    return sorted(path.stem for path in CONFIG_DIR.glob("*.toml"))


def find_rig(rig: str | Path, relative_to: Path = Path()) -> Path:
    """The file for a path, or for the name of a shipped rig."""
    path = relative_to / rig
    if str(rig) in shipped_rigs() and not path.is_file():
        return CONFIG_DIR / f"{rig}.toml"
    try:
        path.stat()
    except (OSError, ValueError):
        raise InputError(
            str(path), "is neither a file nor a shipped rig", suggest(str(rig), shipped_rigs())
        ) from None
    return path


def load_rig(
    rig: str | Path,
    overrides: Mapping[str, Any] | None = None,
    relative_to: Path = Path(),
    *,
    check: Check = rig_mistakes,
) -> Rig:
    """A checked rig. `overrides` maps dotted keys to values; false removes a table."""
    path = find_rig(rig, relative_to)
    data = read_toml(path)
    try:
        settings = dict(flatten(overrides or {}))
        refuse(error for key in settings for error in raised_by(_check_override, data, key, settings))
        for key, value in settings.items():
            _override(data, key, value)
        if isinstance(dbc := data.get("dbc"), dict) and isinstance(dbc.get("file"), str):
            dbc["file"] = str(path.parent.absolute() / dbc["file"])
            note_input(Path(dbc["file"]))
        return rig_from_data(data, check)
    except InputError as error:
        raise error.within(path) from None


def rig_from_data(data: Mapping[str, Any], check: Check = rig_mistakes) -> Rig:
    """Raises all of its mistakes together. `check` finds those that lie between its tables."""
    try:
        rig = _with_defaults(validate(Rig, data))
    except InputError as error:
        left = Salvage(data, error)
        others = rig_mistakes(left.rig, names_only=True) if left.rig else []
        raise together([error, *(each for each in others if not left.explains(each))]) from None
    refuse(check(rig))
    return rig


def _with_defaults(rig: Rig) -> Rig:
    """So that all who read the controllers' tables afterwards find the rig's own figures."""
    for name, each in registry().controllers.items():
        if name in rig.controllers:
            rig = rig.model_copy(update=each.defaults(rig))
    return rig


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` arguments. A value is TOML, or else text that needs no quotes."""
    values = {}
    for assignment in assignments:
        key, equals, text = (each.strip() for each in assignment.partition("="))
        if not key or not equals:
            raise InputError(repr(assignment), "is not an assignment", "Write it as KEY=VALUE.")
        try:
            values[key] = parse_toml(f"value = {text}", key[:60])["value"]
        except ValueError:
            values[key] = text
    return values


def _check_override(data: Mapping[str, Any], key: str, keys: Collection[str]) -> None:
    """Without this a misspelt part would be reported as a new one that lacks its other keys."""
    if key.count(".") >= MOST_DEPTH:
        raise too_deep(f"{key[:20]}...")
    table, name, *_ = (*key.split("."), "")
    adds = any(f"{table}.{name}.{each}" in keys for each in _DEFINING_KEYS.get(table, ()))
    if table in _DEFINING_KEYS and name and not adds and isinstance(known := data.get(table), dict):
        require(key, name, known, table)


def _override(data: dict[str, Any], key: str, value: Any) -> None:
    *tables, last = key.split(".")
    for name in tables:
        data = data.setdefault(name, {})
        if not isinstance(data, dict):
            raise InputError(key, f"{name!r} is not a table", "Set that key itself.")
    if value is False and isinstance(data.get(last), dict):
        del data[last]
    else:
        data[last] = data.get(last, {}) if value == {} else value
