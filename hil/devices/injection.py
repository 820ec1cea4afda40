"""Faults made on a real bench: switches by overriding their relays, shorts by fault relays, sensors here."""

import random

from hil.control.engine import NOTHING_MADE, MadeFaults
from hil.control.snapshot import Reading
from hil.errors import InputError
from hil.rig.injection import Injection, check_injection
from hil.rig.schema import Rig
from hil.twin.channel import SensorFault


def fault_relays(rig: Rig, node: str) -> frozenset[str]:
    return frozenset(name for name, output in rig.output.items() if output.shorts == node)


def why_not_on_hardware(rig: Rig, injection: Injection) -> str | None:
    """None if a real bench can make this fault."""
    part, fault = injection.part, injection.fault
    if fault == "short":
        return None if fault_relays(rig, part) else f"no output of the rig has shorts = {part!r}"
    if part in rig.sensor or fault in ("none", "welded", "stuck_open"):
        return None
    return f"{fault!r} can only be made in a simulation"


class Injected:
    """The faults that are in force. In a simulation the twin makes them, and this only keeps the list."""

    def __init__(self, rig: Rig, on_hardware: bool) -> None:
        self._rig = rig
        self._on_hardware = on_hardware
        self._faults: dict[str, Injection] = {}
        self._misreading: dict[str, SensorFault] = {}
        self.made = NOTHING_MADE

    def add(self, injection: Injection) -> None:
        check_injection(self._rig, injection)
        if self._on_hardware and (reason := why_not_on_hardware(self._rig, injection)):
            raise InputError(injection.part, reason, "Run this with --sim, or in virtual time.")
        self._faults[injection.part] = injection
        welded = self._having("welded")
        if self._on_hardware:
            # A fault relay closes as a made weld does, so the interlock guards it like any other switch.
            welded = welded.union(*(fault_relays(self._rig, node) for node in self._having("short")))
            if injection.part in self._rig.sensor:
                self._misreading.setdefault(injection.part, SensorFault()).inject(injection)
        self.made = MadeFaults(welded, self._having("stuck_open"), by_relay=self._on_hardware)

    def _having(self, fault: str) -> frozenset[str]:
        return frozenset(name for name, each in self._faults.items() if each.fault == fault)

    def distorted(self, readings: dict[str, Reading]) -> dict[str, Reading]:
        """An invalid reading stays so, whatever is injected."""
        for name, fault in self._misreading.items():
            value, at_s = readings[name]
            if value is not None:
                readings[name] = Reading(fault.apply(value, at_s, random.gauss), at_s)
        return readings
