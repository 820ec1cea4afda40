"""What a page is told once about a rig, and what it is told of each fault."""

from dataclasses import replace
from typing import Any

from hil.bringup.drawing import STYLE, draw
from hil.bringup.schematic import circuit_sheet
from hil.bus.client import Client
from hil.control.faults import Trouble
from hil.rig.electrical.graph import Circuit
from hil.rig.injection import NEED_VALUE, injectable
from hil.rig.schema import Rig

_SEQUENCER_INPUTS = ("ready", "power_switch", "brake", "charge_gun", "aircon", "loop_open")


def describe(client: Client) -> dict[str, Any]:
    rig = client.rig
    sensors = {name: _sensor(rig, name) for name in rig.sensor}
    # Room for a reading beside each sensed node.
    notes = {each["node"]: "1200.0 V" for each in sensors.values() if each["node"]}
    svg = draw([replace(circuit_sheet(rig), notes=notes)])
    return {
        "name": rig.name,
        "simulated": client.simulated,
        "read_only": client.read_only,
        "rate_hz": rig.rate_hz,
        # The page's policy forbids inline styles; it gets these as a sheet.
        "svg": svg.replace(f"<style>{STYLE}</style>", ""),
        "sensors": sensors,
        "switches": rig.switches,
        "outputs": list(rig.output),
        "flags": _flags(rig),
        "modes": list(rig.staging.mode) if rig.staging else [],
        "backup_soc": bool(rig.failover and rig.failover.charge_from == "can"),
        "injectable": injectable(rig) if client.injection_allowed else {},
        "need_value": NEED_VALUE,
    }


def _flags(rig: Rig) -> list[str]:
    """The inputs that this rig does something with, but for the stop and the clear, which have buttons."""
    flags = list(_SEQUENCER_INPUTS if rig.sequencer else ())
    if rig.regulator or rig.failover:
        flags += ["ignition", "generator_fault"]
    return [*flags, "comparator"] if rig.failover else flags


def _sensor(rig: Rig, name: str) -> dict[str, Any]:
    sensor, unit = rig.sensor[name], rig.sensor[name].unit
    if not sensor.between:
        return {"unit": unit, "plot": unit, "node": None}
    node = sensor.between[0]
    first = next(each for each, other in rig.sensor.items() if other.between and other.between[0] == node)
    # Voltages share a plot if they share a return, so 12 V is not lost beside 800 V.
    return {"unit": unit, "plot": Circuit(rig).return_of(node), "node": node if first == name else None}


def trouble_report(trouble: Trouble) -> dict[str, Any]:
    row = trouble.row
    return {
        "key": trouble.key,
        "active": trouble.active,
        "occurrences": trouble.occurrences,
        "freeze_frame": trouble.freeze_frame,
        "severity": row.severity,
        "meaning": row.meaning,
        "check": row.check,
        "ends": row.clears,
    }
