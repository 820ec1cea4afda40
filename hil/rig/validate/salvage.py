"""A rig file less the keys that the schema refuses, so that the names in the rest can be checked too."""

import re
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

from hil.errors import InputError
from hil.mistakes import each_of
from hil.rig.schema import Rig
from hil.rig.validate.references import UnknownName
from hil.validation import validate

# Taking a key out can leave its table incomplete, and that table's going the one above it.
_ROUNDS = 6
_STAND_INS = {"name": "rig", "returns": ["0"]}


class Salvage:
    def __init__(self, data: Mapping[str, Any], error: InputError) -> None:
        # None if too little is left.
        self.rig: Rig | None = None
        self._data = deepcopy(dict(data))
        self._places: set[str] = set()
        self._words: set[str] = set()
        for _ in range(_ROUNDS):
            for each in each_of(error):
                self._take_out(re.sub(r"\[.*", "", each.place).split("."))
            self._places |= _STAND_INS.keys() - self._data.keys()
            try:
                self.rig = validate(Rig, _STAND_INS | self._data)
                return
            except InputError as again:
                error = again

    def _take_out(self, path: list[str]) -> None:
        """The key, or else the nearest table above it that is there."""
        table, place = self._data, []
        for key, inner in zip(path, [*path[1:], None], strict=True):
            if key not in table:
                return
            place.append(key)
            if not isinstance(table[key], dict) or inner not in table[key]:
                # A part that has gone already is no reason to lose all the others.
                if inner is None or f"{'.'.join(place)}.{inner}" not in self._places or len(place) > 1:
                    self._places.add(".".join(place))
                    self._words |= {key, *_words(table.pop(key))}
                return
            table = table[key]

    def explains(self, error: InputError) -> bool:
        """Whether a mistake in what is left may come only from what was taken out."""
        if isinstance(error, UnknownName) and error.name in self._words:
            return True
        return any(f"{error.place}.".startswith(f"{place}.") for place in self._places)


def _words(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for each in (*value, *value.values()) if isinstance(value, dict) else value:
            yield from _words(each)
