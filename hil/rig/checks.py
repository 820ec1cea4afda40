"""What the schema cannot see: mistakes that lie between tables."""

from collections.abc import Collection

from hil.errors import InputError, suggest
from hil.rig.circuit import Circuit
from hil.rig.inputs import FLAGS
from hil.rig.schema import Rig


def check_rig(rig: Rig) -> None:
    _check_names(rig)
    _check_circuit(rig)


def require(key: str, name: str, known: Collection[str], what: str) -> None:
    """Refuse a `key` whose value `name` is not a known `what`."""
    if name not in known:
        raise InputError(key, f"there is no {what} {name!r}", suggest(name, known))


def _check_names(rig: Rig) -> None:
    for node in rig.returns:
        require("returns", node, rig.nodes, "node")
    for name in rig.input:
        require(f"input.{name}", name, FLAGS, "input")
    for name in rig.switches:
        if name not in rig.output:
            raise InputError(f"part.{name}", "no output drives this switch", f"Add [output.{name}].")
    for name, sensor in rig.sensor.items():
        if name in rig.part or name in rig.output or name in rig.nodes:
            raise InputError(f"sensor.{name}", "a part, output or node has this name too", "Rename one.")
        for node in sensor.between or ():
            require(f"sensor.{name}.between", node, rig.nodes, "node")
        if sensor.through:
            require(f"sensor.{name}.through", sensor.through, rig.part, "part")


def _check_circuit(rig: Rig) -> None:
    if Circuit(rig).shorts(frozenset()):
        raise InputError("part", "a battery is shorted with every switch open", "Check the parts' nodes.")
