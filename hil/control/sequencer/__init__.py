"""The high-voltage sequencer: precharge in stages, the holds, and the opening with its weld check."""

from hil.control.sequencer.machine import Sequencer
from hil.control.sequencer.states import TRANSITIONS, State, Waiting

__all__ = ["TRANSITIONS", "Sequencer", "State", "Waiting"]
