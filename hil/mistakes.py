"""All of a file's mistakes at once, in plain words."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from hil.errors import InputError, suggest

NAME = r"^[A-Za-z][A-Za-z0-9_]{0,31}$"
NODE = r"^[A-Za-z0-9][A-Za-z0-9_+-]{0,31}$"
_PATTERN_HINTS = {
    NAME: "Use up to 32 letters, digits and underscores, starting with a letter.",
    NODE: "Use up to 32 letters, digits, underscores, + and -.",
}
_MOST_LISTED = 30
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
# By the first word of pydantic's name for the error.
_TYPES = {
    "float": "a number, with no quotes and no unit",
    "finite": "a finite number",
    "int": "a whole number, with no quotes",
    "bool": "true or false, with no quotes",
    "string": "text in quotes",
    **dict.fromkeys(("tuple", "list", "frozen", "set"), "a list in square brackets"),
    **dict.fromkeys(("model", "dict", "dataclass"), "a table"),
}


class Mistakes(InputError):
    """Several at once. Its own place, cause and hint are those of the first."""

    def __init__(self, mistakes: Sequence[InputError]) -> None:
        super().__init__(mistakes[0].place, mistakes[0].cause, mistakes[0].mend)
        self.args = (mistakes,)
        self.mistakes = mistakes

    def __str__(self) -> str:
        lines = [f"{len(self.mistakes)} things to fix:", *map(str, self.mistakes[:_MOST_LISTED])]
        if len(self.mistakes) > _MOST_LISTED:
            lines.append(f"and {len(self.mistakes) - _MOST_LISTED} more.")
        return "\n  ".join(lines)

    def within(self, source: object) -> InputError:
        return Mistakes([each.within(source) for each in self.mistakes])


def each_of(error: InputError) -> Sequence[InputError]:
    return error.mistakes if isinstance(error, Mistakes) else [error]


def together(errors: Iterable[InputError]) -> InputError:
    """One error for them all. There must be at least one."""
    mistakes = list({str(each): each for error in errors for each in each_of(error)}.values())
    return Mistakes(mistakes) if len(mistakes) > 1 else mistakes[0]


def refuse(errors: Iterable[InputError]) -> None:
    """Raise them together, if there are any."""
    if errors := list(errors):
        raise together(errors) from None


def raised_by(check: Callable[..., object], *arguments: object) -> Sequence[InputError]:
    try:
        check(*arguments)
    except InputError as error:
        return each_of(error)
    return []


class UnknownKey(NamedTuple):
    """Stands for the value of a key that its table does not have."""

    known: list[str]
    near: list[str]
    hint: str


def explain(error: ValidationError, data: Mapping[str, Any]) -> list[InputError]:
    """One mistake for each place."""
    details = error.errors(include_url=False)
    # A key that is misspelt is not missing too.
    misspelt = {
        (*each["loc"][:-1], near)
        for each in details
        if isinstance(each["input"], UnknownKey)
        for near in each["input"].near
    }
    by_place: dict[str, list[ErrorDetails]] = {}
    for each in details:
        if each["type"] != "missing" or each["loc"] not in misspelt:
            by_place.setdefault(_place(each, data), []).append(each)
    # A list is not too short, or of the wrong type, just because one of its items is wrong.
    outer = {place[: mark.start()] for place in by_place for mark in re.finditer(r"[.\[]", place)}
    return [
        InputError(place, *_words(errors))
        for place, errors in by_place.items()
        if place not in outer or errors[0]["type"] == "string_pattern_mismatch"
    ]


def _place(error: ErrorDetails, data: Any) -> str:
    """The location as the user wrote it, without the names of union members that pydantic adds."""
    path = ""
    for step in error["loc"]:
        if isinstance(data, dict) and step in data:
            path, data = f"{path}.{step}", data[step]
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            path, data = f"{path}[{step + 1}]", data[step]
    if error["type"] == "mistake":
        path += f".{error['ctx']['key']}"
    elif error["type"] == "missing" and isinstance(error["loc"][-1], str):
        path += f".{error['loc'][-1]}"
    elif error["type"].startswith("union_tag") and isinstance(data, dict):
        path += ".kind"
    return path.strip(".")


def _words(errors: list[ErrorDetails]) -> tuple[str, str]:
    """The cause and the hint. A key that takes several forms has an error for each."""
    error = errors[0]
    context, given = error.get("ctx", {}), error["input"]
    match error["type"]:
        case _ if isinstance(given, UnknownKey):
            fix = suggest(str(error["loc"][-1]), given.known)
            return "unknown key", fix if given.near else f"{fix} {given.hint}".rstrip()
        case "mistake":
            return context["cause"], context["mend"]
        case "missing" if isinstance(error["loc"][-1], int):
            return f"{_shown(given)} is too short", "Add the missing item."
        case "missing" | "union_tag_not_found":
            return "is missing", "Add it."
        case "union_tag_invalid":
            return "unknown kind", suggest(
                str(context["tag"]), re.findall(r"'(\w+)'", context["expected_tags"])
            )
        case "string_pattern_mismatch" if context["pattern"] in _PATTERN_HINTS:
            return f"{_shown(given)} cannot be a name", _PATTERN_HINTS[context["pattern"]]
        case "too_long" | "string_too_long":
            count = f"{len(given)} {'characters' if isinstance(given, str) else 'entries'}"
            return f"has {count}, and the limit is {context['max_length']}", "Remove some."
        case "too_short" | "string_too_short":
            cause = f"{_shown(given)} is too short" if given else "is empty"
            return cause, f"Give at least {context['min_length']}." if given else "Fill it in."
    wanted = " or ".join(dict.fromkeys(filter(None, map(_wanted, errors))))
    return f"{_shown(given)} is not allowed", f"It should be {wanted}." if wanted else "See the reference."


def _wanted(error: ErrorDetails) -> str | None:
    context = error.get("ctx", {})
    for key, words in _BOUNDS.items():
        if key in context:
            bound = context[key]
            if error["loc"][-1] in ("address", "expander"):
                return f"{words} {bound:#x}"
            return "above 0" if bound > 0 and bound < 1e-6 and error["input"] <= 0 else f"{words} {bound:g}"
    if "pattern" in context:
        return f"text that matches {context['pattern']}"
    return context.get("expected") or _TYPES.get(error["type"].partition("_")[0])


def _shown(value: object) -> str:
    """Much as the file has it."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list | tuple):
        text = f"[{', '.join(map(_shown, value[:8]))}{', ...' * (len(value) > 8)}]"
    else:
        text = (
            str(value).lower()
            if isinstance(value, bool)
            else repr(value)
            if isinstance(value, str)
            else str(value)
        )
    return text if len(text) <= 60 else f"{text[:57]}..."
