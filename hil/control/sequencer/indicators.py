"""The sequencer's outputs that switch no power: its lamps, and the line that keeps the controller awake."""

from hil.control.faults import Faults
from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.states import State
from hil.rig.tables.sequencer import WeldTable

_FLASH_S = 0.25


class Indicators:
    def __init__(self, plan: Plan) -> None:
        weld = plan.rig.weld or WeldTable()
        self._ready, self._welded, self._awake = plan.table.lamp, weld.indicator, weld.keep_awake

    def on(self, faults: Faults, state: State, in_state_s: float, low_power: bool) -> set[str]:
        on = set()
        if self._ready and (
            state == State.MAIN or (state == State.PRECHARGE and in_state_s % (2 * _FLASH_S) < _FLASH_S)
        ):
            on.add(self._ready)
        if self._welded and faults.has("welded"):
            on.add(self._welded)
        if self._awake and not low_power:
            on.add(self._awake)
        return on
