"""Where the contacts may be, given what they have been told and how late a relay can be."""

import math

from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.sense import Sense
from hil.control.timing import RELAY_LATE_S, reached
from hil.rig.electrical.graph import Switches

_NONE: Switches = frozenset()


class Relays:
    """When the contacts will have followed the commands so far: on time, late, and at the very latest."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.settled_s = self.late_s = self.parted_s = -math.inf
        # Those that may still conduct until `late_s`, and those whose auxiliary contact has yet to follow.
        self.releasing = self.awaited = _NONE

    def command(self, now_s: float, before: Switches, after: Switches) -> None:
        plan, moved = self._plan, before ^ after
        settled_s = now_s + plan.settle_s(before, after)
        self.settled_s = max(self.settled_s, settled_s)
        if reached(now_s, self.late_s):
            self.releasing = _NONE
        self.releasing |= before - after - plan.with_aux
        self.awaited |= moved & plan.with_aux
        if moved - plan.with_aux:
            self.late_s = max(self.late_s, settled_s + RELAY_LATE_S)
        if (before - after) & plan.contactors:
            self.parted_s = settled_s + plan.release_slack_s

    def have_followed(self, sense: Sense, on: Switches) -> bool:
        """A contact that never follows is the contact watch's to report, so this wait only has to end."""
        if reached(sense.now_s, self.settled_s + self._plan.release_slack_s):
            self.awaited = _NONE
        contacts = sense.contacts
        self.awaited = frozenset(name for name in self.awaited if contacts.get(name) == (name not in on))
        return not self.awaited

    def could_short(self, now_s: float, on: Switches) -> bool:
        plan = self._plan
        return (
            bool(plan.links) and not reached(now_s, self.late_s) and plan.circuit.shorts(on | self.releasing)
        )
