"""What a page is told once about a rig, and what it is told of each fault."""

from dataclasses import replace
from itertools import cycle
from typing import Any

from hil.bringup.drawing import STYLE, draw
from hil.bringup.schematic import circuit_sheet
from hil.bus.client import Client
from hil.control.failover.table import FailoverTable
from hil.control.faults import Trouble
from hil.control.spec import specs_of
from hil.palette import SERIES
from hil.rig.electrical.graph import Circuit
from hil.rig.injection import NEED_VALUE, injectable
from hil.rig.schema import Rig
from hil.rig.tables.parts import Generator
from hil.service.advice import what_to_check


def describe(client: Client) -> dict[str, Any]:
    rig = client.rig
    failover = rig.find_table(FailoverTable)
    sensors = {
        name: _sensor(rig, name) | {"colour": colour} for name, colour in zip(rig.sensor, cycle(SERIES))
    }
    return {
        "name": rig.name,
        "simulated": client.simulated,
        "read_only": client.read_only,
        "rate_hz": rig.rate_hz,
        "svg": _svg(rig, [each["node"] for each in sensors.values() if each["node"]]),
        "sensors": sensors,
        "controllers": rig.controllers,
        "switches": rig.switches,
        "normally_closed": sorted(rig.normally_closed),
        "outputs": list(rig.output),
        "flags": _flags(rig),
        "modes": list(rig.staging.mode) if rig.staging else [],
        "backup_soc": bool(failover and failover.charge_from == "can"),
        "injectable": injectable(rig) if client.injection_allowed else {},
        "need_value": NEED_VALUE,
    }


def _svg(rig: Rig, sensed_nodes: list[str]) -> str:
    """Empty for a circuit that cannot be drawn, whose stop and readings must still work."""
    try:
        # The notes make room for a reading beside each node.
        svg = draw([replace(circuit_sheet(rig), notes=dict.fromkeys(sensed_nodes, "1200.0 V"))])
    except Exception:
        return ""
    # The page's policy forbids inline styles; it gets these as a sheet.
    return svg.replace(f"<style>{STYLE}</style>", "")


def _flags(rig: Rig) -> list[str]:
    """The inputs that this rig does something with, but for the stop and the clear, which have buttons."""
    flags = [name for spec in specs_of(rig) for name in spec.inputs]
    flags += (
        name
        for part in rig.part.values()
        if isinstance(part, Generator)
        for name in (part.runs_on, part.fails_on)
        if name
    )
    return [name for name in dict.fromkeys(flags) if name not in ("emergency_stop", "clear_faults")]


def _sensor(rig: Rig, name: str) -> dict[str, Any]:
    sensor, unit = rig.sensor[name], rig.sensor[name].unit
    if not sensor.between:
        return {"unit": unit, "plot": unit, "node": None}
    node = sensor.between[0]
    first = next(each for each, other in rig.sensor.items() if other.between and other.between[0] == node)
    # Voltages share a plot if they share a return, so 12 V is not lost beside 800 V.
    return {"unit": unit, "plot": Circuit(rig).return_of(node), "node": node if first == name else None}


def trouble_report(trouble: Trouble, simulated: bool = False) -> dict[str, Any]:
    row = trouble.row
    return {
        "key": trouble.key,
        "active": trouble.active,
        "occurrences": trouble.occurrences,
        "freeze_frame": trouble.freeze_frame,
        "severity": row.severity,
        "meaning": row.meaning,
        "check": what_to_check(row, simulated),
        "ends": row.clears,
    }
