"""What the schema cannot see: mistakes that lie between tables."""

from hil.control.failover.checks import check_low_voltage
from hil.control.sequencer.checks import check_high_voltage
from hil.control.sequencer.planning.plan import plan_for
from hil.errors import InputError
from hil.rig.dut import check_external
from hil.rig.electrical.graph import Circuit
from hil.rig.inputs import FLAGS
from hil.rig.schema import Rig
from hil.rig.validate.parts import check_parts
from hil.rig.validate.pins import check_pins
from hil.rig.validate.references import require


def check_rig(rig: Rig) -> None:
    _check_names(rig)
    check_parts(rig)
    _check_circuit(rig)
    check_high_voltage(rig)
    check_low_voltage(rig)
    _check_owners(rig)
    check_external(rig)
    _check_campaign(rig)
    check_pins(rig)


def _check_names(rig: Rig) -> None:
    for node in rig.returns:
        require("returns", node, rig.nodes, "node")
    for name in rig.input:
        require(f"input.{name}", name, FLAGS, "input")
    for name in rig.switches:
        if name not in rig.output:
            raise InputError(f"part.{name}", "no output drives this switch", f"Add [output.{name}].")
    for table, names in (("sensor", rig.sensor), ("output", rig.output)):
        for name in {"time_s", "faults"}.intersection(names):
            raise InputError(f"{table}.{name}", "the trace has a column of this name", "Rename it.")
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


def _check_campaign(rig: Rig) -> None:
    for name in rig.requirements.short_a2s:
        require(f"requirements.short_a2s.{name}", name, Circuit(rig).batteries, "battery")
    for name in rig.campaign.fault_outputs:
        require("campaign.fault_outputs", name, rig.output, "output")


def _check_owners(rig: Rig) -> None:
    outputs = {
        "sequencer": plan_for(rig).outputs if rig.sequencer else (),
        "regulator": [rig.regulator.field] if rig.regulator else (),
        "failover": rig.failover.outputs if rig.failover else (),
    }
    owners: dict[str, str] = {}
    for controller, names in outputs.items():
        for name in sorted(names):
            if owners.setdefault(name, controller) != controller:
                raise InputError(
                    controller,
                    f"{name} is driven by both this and the {owners[name]}",
                    "Give each its own output.",
                )
