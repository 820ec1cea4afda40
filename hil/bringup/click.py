"""Turns each output on and off alone, through the interlock."""

import time
from collections.abc import Iterator

from hil.bringup.findings import Finding
from hil.control.faults import Faults
from hil.control.interlock import Interlock
from hil.control.supervision import SensorWatch
from hil.devices.devices import Devices
from hil.rig.inputs import STOPS
from hil.rig.schema import Rig

# Long enough to hear, and for a coil cut-off to let power through.
HOLD_S = 0.3


class _Stopped(Exception):
    pass


class Clicker:
    """`faults` holds the stored welds, which the interlock counts as closed."""

    def __init__(self, rig: Rig, devices: Devices, faults: Faults, hold_s: float = HOLD_S) -> None:
        self._rig = rig
        self._devices = devices
        self._hold_s = hold_s
        self._interlock = Interlock(rig, faults)
        self._sensors = SensorWatch(rig, faults)

    def click_all(self) -> Iterator[Finding]:
        try:
            self._hold(frozenset(), self._hold_s)
            for name in self._rig.output:
                yield self._click(name)
        except _Stopped as stop:
            self._devices.drive(frozenset())
            yield Finding("click", "failed", f"stopped by {stop}", "Fix that, and run this again.")

    def _click(self, name: str) -> Finding:
        check, output = f"click {name}", self._rig.output[name]
        if not self._hold(frozenset({name}), self._hold_s + output.closed_after_s):
            detail = "the interlock does not let it close alone, as the circuit is now"
            return Finding(check, "warning", detail, "Look for a stored weld with `hil faults`.")
        while_on = self._devices.contacts().get(name)
        self._hold(frozenset(), self._hold_s + output.open_after_s)
        if while_on is None:
            return Finding(check, "ok", "was on and is off; with no auxiliary contact, only you can tell")
        at_rest, words = name in self._rig.normally_closed, ("open", "closed")
        if while_on == at_rest:
            detail = f"its auxiliary contact stayed {words[at_rest]}"
            return Finding(check, "failed", detail, "Check coil power and its wires.")
        if self._devices.contacts()[name] != at_rest:
            detail = f"its auxiliary contact stays {words[not at_rest]}"
            return Finding(check, "failed", detail, "Check that it is not welded or stuck.")
        return Finding(check, "ok", "its auxiliary contact followed")

    def _hold(self, wanted: frozenset[str], seconds: float) -> bool:
        """False, at once, if the interlock refuses."""
        devices, period_s = self._devices, self._rig.period_s
        until_s = time.monotonic() + seconds
        while True:
            now_s, pins = time.monotonic(), devices.pins()
            stops = [name for name in STOPS if pins.get(name)]
            stops += [f"{fault}:{place}" for fault, place in devices.problems()]
            if stops:
                raise _Stopped(", ".join(stops))
            permitted = self._interlock.permit(now_s, wanted, self._sensors.fresh(now_s, devices.readings()))
            devices.drive(permitted)
            devices.beat(now_s + period_s)
            if permitted != wanted or now_s >= until_s:
                return permitted == wanted
            time.sleep(period_s)
