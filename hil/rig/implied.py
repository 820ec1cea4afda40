"""The outputs that a rig has without listing them."""

from collections.abc import Iterator
from typing import Any

from hil.rig.registry import registry

# The keys, besides the controllers', that name an output which is no switch. None of these is a relay.
_PART_OUTPUTS = ("part.*.enable", "part.*.field")
_CAMPAIGN_OUTPUTS = "campaign.fault_outputs"


def with_implied_outputs(data: dict[str, Any]) -> dict[str, Any]:
    """One for each switch. Until some output has a pin, also one for each lamp, field and enable line."""
    parts, listed = data.get("part"), data.get("output", {})
    if not isinstance(parts, dict) or not isinstance(listed, dict):
        return data
    implied: dict[str, Any] = {
        name: {} for name, part in parts.items() if "switch" in _values(part, ["kind"])
    }
    if all(isinstance(each, dict) and "pin" not in each for each in listed.values()):
        declared = (key for each in registry().controllers.values() for key in each.implied_outputs)
        for key in (*_PART_OUTPUTS, *declared, _CAMPAIGN_OUTPUTS):
            for name in _values(data, key.split(".")):
                implied.setdefault(str(name), {"kind": "solid_state"})
    missing = {name: output for name, output in implied.items() if name not in listed}
    return data | {"output": listed | missing} if missing else data


def _values(data: Any, path: list[str]) -> Iterator[Any]:
    if not path:
        yield from data if isinstance(data, list | tuple) else [] if data is None else [data]
    elif isinstance(data, dict):
        for inner in data.values() if path[0] == "*" else [data.get(path[0])]:
            yield from _values(inner, path[1:])
