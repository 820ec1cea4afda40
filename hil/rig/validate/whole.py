"""What the schema cannot see: mistakes that lie between tables."""

from collections.abc import Iterator
from difflib import get_close_matches

from hil.errors import InputError, suggest
from hil.mistakes import raised_by
from hil.rig.dut import check_external
from hil.rig.electrical.graph import Circuit
from hil.rig.inputs import FLAGS
from hil.rig.registry import Declaration, registry
from hil.rig.schema import Rig
from hil.rig.validate.parts import check_parts
from hil.rig.validate.pins import check_pins
from hil.rig.validate.references import mistakes_of, require


def rig_mistakes(rig: Rig, *, names_only: bool = False) -> list[InputError]:
    """With `names_only`, and on a circuit that is wrong, nothing is derived from the circuit."""
    found = circuit_mistakes(rig, names_only=names_only)
    names_only = names_only or bool(found)
    found += _tables_without_controller(rig)
    for check in (*(each.check for each in _running(rig)), check_external, _check_campaign):
        found += mistakes_of(check, rig, names_only=names_only)
    if not (found or names_only):
        found += raised_by(_check_owners, rig)
    return [*found, *_idle_outputs(rig), *raised_by(check_pins, rig)]


def circuit_mistakes(rig: Rig, *, names_only: bool = False) -> list[InputError]:
    """Those that would stop the twin, whatever controllers the rig has."""
    found = [*mistakes_of(_check_references, rig), *mistakes_of(check_parts, rig), *_name_clashes(rig)]
    return found if found or names_only else list(raised_by(_check_circuit, rig))


def _running(rig: Rig) -> list[Declaration[Rig]]:
    return [each for name, each in registry().controllers.items() if name in rig.controllers]


def _tables_without_controller(rig: Rig) -> Iterator[InputError]:
    for name, each in registry().controllers.items():
        for key in each.tables:
            if key in rig.controllers and name not in rig.controllers:
                yield InputError(key, f"runs inside the {name}, and this rig has none", f"Add [{name}].")


def _check_references(rig: Rig) -> None:
    for node in rig.returns:
        require("returns", node, rig.nodes, "node")
    for name in rig.input:
        require(f"input.{name}", name, FLAGS, "input")
    for name, sensor in rig.sensor.items():
        for node in sensor.between or ():
            require(f"sensor.{name}.between", node, rig.nodes, "node")
        if sensor.through:
            require(f"sensor.{name}.through", sensor.through, rig.part, "part")


def _name_clashes(rig: Rig) -> Iterator[InputError]:
    for table, names in (("sensor", rig.sensor), ("output", rig.output)):
        for name in sorted({"time_s", "faults"}.intersection(names)):
            yield InputError(f"{table}.{name}", "the trace has a column of this name", "Rename it.")
    for name in rig.sensor:
        if name in rig.part or name in rig.output or name in rig.nodes:
            yield InputError(f"sensor.{name}", "a part, output or node has this name too", "Rename one.")


def _idle_outputs(rig: Rig) -> Iterator[InputError]:
    """A switch needs no `[output]`, so a misspelt one would otherwise lose its pin and times in silence."""
    unlisted = [name for name in rig.switches if not rig.output[name].model_fields_set]
    for name, output in rig.output.items():
        if (
            name not in rig.switches
            and output.kind == "relay"
            and get_close_matches(name, unlisted, cutoff=0.75)
        ):
            yield InputError(f"output.{name}", "there is no switch of this name", suggest(name, unlisted))


def _check_circuit(rig: Rig) -> None:
    if Circuit(rig).shorts(rig.normally_closed):
        raise InputError("part", "a battery is shorted with every output off", "Check the parts' nodes.")


def _check_campaign(rig: Rig) -> None:
    for name in rig.requirements.short_a2s:
        require(f"requirements.short_a2s.{name}", name, Circuit(rig).batteries, "battery")
    for name in rig.requirements.may_stay_closed:
        require("requirements.may_stay_closed", name, rig.switches, "switch")
    for name in rig.campaign.fault_outputs:
        require("campaign.fault_outputs", name, rig.output, "output")


def _check_owners(rig: Rig) -> None:
    owners: dict[str, str] = {}
    for each in _running(rig):
        for name in sorted(each.outputs(rig)):
            require(each.name, name, rig.output, "output")
            if owners.setdefault(name, each.name) != each.name:
                raise InputError(
                    each.name,
                    f"{name} is driven by both this and the {owners[name]}",
                    "Give each its own output.",
                )
