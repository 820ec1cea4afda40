"""TOML tables checked against a schema, with mistakes put in the user's terms."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from hil.errors import InputError
from hil.mistakes import NAME, NODE, UnknownKey, explain, together
from hil.textfile import read_text

LIMIT_BYTES = 256 * 1024
MOST_DEPTH = 32

# Of a part, a sensor or an output. It becomes a DBC signal and a C identifier, hence the narrow alphabet.
Name = Annotated[str, StringConstraints(pattern=NAME)]
Node = Annotated[str, StringConstraints(pattern=NODE)]
# Above zero. The bounds keep the circuit's equations within floating point.
Positive = Annotated[float, Field(gt=0, ge=1e-9, le=1e9)]
# Zero or more.
NonNegative = Annotated[float, Field(ge=0, le=1e9)]
Share = Annotated[float, Field(ge=0, le=1)]

# The parser's time and memory grow with the square of a dotted key's depth, so it must not see such a key.
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MOST_DEPTH}}}"""
)


class Table(BaseModel):
    """Immutable, strictly typed, and closed to unknown keys. A key's docstring is its reference entry."""

    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False)
    # Said of an unknown key that is like none of the known ones.
    unknown_key_hint: ClassVar[str] = ""

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, data: Any) -> Any:
        """Each is refused along with the table's other mistakes, and carries what is needed to explain it."""
        if not isinstance(data, dict):
            return data
        known = cls.known_keys()
        return {
            key: _frozen(value)
            if key in known
            else UnknownKey(known, get_close_matches(str(key).lower(), known), cls.unknown_key_hint)
            for key, value in data.items()
        }


def mistake(key: str, cause: str, mend: str) -> PydanticCustomError:
    """For a table's validator to raise about one of its keys."""
    return PydanticCustomError("mistake", "{cause}", {"key": key, "cause": cause, "mend": mend})


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, LIMIT_BYTES)
    try:
        return parse_toml(text, str(path))
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        shown = text.split("\n")[int(line[1]) - 1].strip()[:80] if line else ""
        hint = "Text needs straight quotes, and a number a decimal point and no unit."
        if re.match("Cannot (overwrite|declare|redefine|mutate)|Duplicate", str(error)):
            hint = "Give each key and each table once."
        elif "\xa0" in shown:
            hint = "It has a no-break space, as text from a web page can: type a plain one."
        raise InputError(
            str(path), f"is not valid TOML: {error}", f"Fix {shown!r}. {hint}" if shown else hint
        ) from error


def parse_toml(text: str, place: str) -> dict[str, Any]:
    """Raises `ValueError` for what is not TOML, and `InputError` for what is nested absurdly deep."""
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise too_deep(f"{place}: line {line}" if "\n" in text else place)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise too_deep(place) from None
    level: list[Any] = [data]
    for _ in range(MOST_DEPTH):
        nested = (each for each in level if isinstance(each, dict | list))
        level = [inner for each in nested for inner in (each.values() if isinstance(each, dict) else each)]
    if level:
        raise too_deep(place)
    return data


def too_deep(place: str) -> InputError:
    cause = f"keys or lists are nested more than {MOST_DEPTH} deep"
    return InputError(place, cause, "A real key has only a few parts, as in part.battery.volts.")


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables as dotted keys, so that `a.b = 1` and `"a.b" = 1` mean the same."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


T = TypeVar("T", bound=Table)


def validate(schema: type[T], data: Mapping[str, Any]) -> T:
    """`data` as a `schema`, or all of its mistakes as one `InputError`, each placed at its key."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        raise together(explain(error, data)) from None
