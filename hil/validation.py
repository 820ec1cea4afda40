"""TOML tables checked against a schema, with mistakes put in the user's terms."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from hil.errors import InputError, suggest
from hil.textfile import read_text

LIMIT_BYTES = 256 * 1024

_NAME = r"^[A-Za-z][A-Za-z0-9_]{0,31}$"
_NODE = r"^[A-Za-z0-9][A-Za-z0-9_+-]{0,31}$"
_PATTERN_MENDS = {
    _NAME: "Use up to 32 letters, digits and underscores, starting with a letter.",
    _NODE: "Use up to 32 letters, digits, underscores, + and -.",
}

# Names become DBC signals, C identifiers and CSV columns, hence the narrow alphabet.
Name = Annotated[str, StringConstraints(pattern=_NAME)]
Node = Annotated[str, StringConstraints(pattern=_NODE)]
# The bounds keep the circuit's equations within floating point.
Positive = Annotated[float, Field(gt=0, ge=1e-9, le=1e9)]
NonNegative = Annotated[float, Field(ge=0, le=1e9)]
Share = Annotated[float, Field(ge=0, le=1)]


class Table(BaseModel):
    """Immutable, strictly typed, and closed to unknown keys. A key's docstring is its reference entry."""

    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data:
            if key not in known:
                raise mistake(key, "unknown key", suggest(key, known))
        return {key: _frozen(value) for key, value in data.items()}


def mistake(key: str, cause: str, mend: str) -> PydanticCustomError:
    """For a table's validator to raise about one of its keys."""
    return PydanticCustomError("mistake", "{cause}", {"key": key, "cause": cause, "mend": mend})


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, LIMIT_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        shown = text.split("\n")[int(line[1]) - 1].strip()[:80] if line else ""
        mend = "Text needs straight quotes, and a number a decimal point and no unit."
        raise InputError(
            str(path), f"is not valid TOML: {error}", f"Mend {shown!r}. {mend}" if shown else mend
        ) from error


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables as dotted keys, so that `a.b = 1` and `"a.b" = 1` mean the same."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


T = TypeVar("T", bound=Table)


def validate(schema: type[T], data: Mapping[str, Any]) -> T:
    """`data` as a `schema`, or its first mistake as an `InputError` placed at the key."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        details = error.errors()
        # An unknown key is often the misspelling of one that is reported as missing.
        first = next((each for each in details if each["type"] == "mistake"), details[0])
        raise _explain(first, data) from None


def _explain(error: ErrorDetails, data: Mapping[str, Any]) -> InputError:
    path = _key_path(error["loc"], data)
    context = error.get("ctx", {})
    shown = f"{error['input']!r:.60}"
    match error["type"]:
        case "mistake":
            path, cause, mend = f"{path}.{context['key']}", context["cause"], context["mend"]
        case "missing" if isinstance(error["loc"][-1], int):
            cause, mend = f"{shown} is too short", "Add the missing item."
        case "missing":
            path, cause, mend = f"{path}.{error['loc'][-1]}", "is missing", "Add it."
        case "union_tag_not_found":
            path, cause, mend = f"{path}.kind", "is missing", "Add it."
        case "union_tag_invalid":
            kinds = re.findall(r"'(\w+)'", context["expected_tags"])
            path, cause, mend = f"{path}.kind", "unknown kind", suggest(str(context["tag"]), kinds)
        case "string_pattern_mismatch" if context["pattern"] in _PATTERN_MENDS:
            cause, mend = f"{shown} cannot be a name", _PATTERN_MENDS[context["pattern"]]
        case "model_type" | "dict_type" | "model_attributes_type":
            cause, mend = f"{shown} is not allowed", "It should be a table."
        case _:
            wanted = re.sub(r"^(Input|Tuple|String|Dictionary)", "It", error["msg"])
            cause, mend = f"{shown} is not allowed", f"{wanted.replace('valid tuple', 'list')}."
    return InputError(path.strip("."), cause, mend)


def _key_path(location: tuple[int | str, ...], data: Any) -> str:
    """The location as the user wrote it, without the names of union members that pydantic adds."""
    path = ""
    for step in location:
        if isinstance(data, dict) and step in data:
            path, data = f"{path}.{step}", data[step]
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            path, data = f"{path}[{step + 1}]", data[step]
    return path
