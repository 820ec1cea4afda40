"""The real engine as a finite state machine.

Time moves in ticks of 0.1 s, in which every relay settles.
What only filters or counts samples over time is left out (`WITHOUT_HISTORY`): here a sensor's fault may come
and go at any tick, so the search sees every stray sample that the filter would have hidden.
"""

import copyreg
import io
import math
import pickle
from collections import deque
from dataclasses import astuple
from enum import Enum
from functools import cache
from typing import NamedTuple

from hil.control.contact_gaps import Gaps
from hil.control.engine import Engine
from hil.control.evidence import Evidence, Median, Recurrence
from hil.control.faults import Faults
from hil.control.sequencer import Sequencer
from hil.control.sequencer.connected import Connected
from hil.control.sequencer.monitors import OpenBusWatch
from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.planning.route import Bus, Inlet, Route, Stage
from hil.control.sequencer.planning.weld_settings import SlopeSettings
from hil.control.sequencer.planning.weld_tests import BusProof, DeadProof, Suspects
from hil.control.sequencer.procedures import Procedures
from hil.control.sequencer.resistor import Temperature
from hil.control.sequencer.sense import Sense
from hil.control.sequencer.step import Procedure
from hil.control.snapshot import Reading, Snapshot
from hil.rig.electrical.graph import Circuit
from hil.rig.inputs import NOTHING
from hil.rig.schema import Rig
from hil.rig.tables.pins import Output
from hil.rig.tables.sensors import Sensor
from hil.rig.tables.sequencer import SequencerTable

TICK_S = 0.1
# So far from zero that any number this large in the engine is a time.
EPOCH_S = 1e6
# Older times are all alike: longer ago than any timer that reads them.
HORIZON_S = 2.0
HORIZONS_S = {
    "_entered_s": 0.3,
    "_invalid_since_s": 0.4,
    "_seen_s": 0.3,
    "_near_battery_s": 0.3,
    "parted_s": 0.1,
    "_dead_by_s": 0,
}
# Fixed for a rig, so shared between states instead of copied.
SHARED = {Rig, Plan, Route, Stage, Bus, BusProof, DeadProof, Suspects, SlopeSettings, Circuit, Sensor}
SHARED |= {Output, SequencerTable, Inlet, Gaps}
WITHOUT_HISTORY = [
    (Median, "add", lambda *_: None),
    (Sense, "filtered", lambda *_: True),
    (Recurrence, "add", lambda *_: False),
    (Faults, "freeze", lambda faults, _: faults._unfrozen.clear()),
    (OpenBusWatch, "check", lambda *_, **__: None),
]
# These follow from the rest, or only show in the status.
IGNORED = {
    *(
        "readings",
        "now_s",
        "_last_s",
        "_wishes",
        "_commands",
        "_requested",
        "requested",
        "_clear_asked",
        "_sensors",
    ),
    *("_outputs", "_circuit", "_max_age_s", "_status", "_waiting", "_wait_s", "verdict"),
    *("_low_power", "_indicators", "_records", "main_seen"),
    # Every relay has opened by the next tick.
    *("_open_at_s", "_closed_at_s", "_relays", "late_s", "untested"),
    # These are the last tick's, name a fault without deciding it, or belong to what is left out.
    *(
        "contacts",
        "withheld",
        "_weighed_s",
        "_samples",
        "_asking",
        "_holding",
        "_heard_s",
        "_latest",
        "_doubted",
        "_drops",
    ),
    *("floors", "zeros", "gaps", "trough_v", "_medians", "dips", "shared_dips", "_open_buses"),
    *("_steady", "_lowest_v", "first_v"),
}

_shared = {}


def _recall(key):
    return _shared[key]


def _share(value):
    # Each restart builds its own, equal, circuit.
    key = id(value._rig if type(value) is Circuit else value), type(value).__name__
    key = astuple(value) if type(value) is SlopeSettings else key
    _shared.setdefault(key, value)
    return _recall, (key,)


def dump(engine):
    file = io.BytesIO()
    pickler = pickle.Pickler(file)
    pickler.dispatch_table = copyreg.dispatch_table | dict.fromkeys(SHARED, _share)
    pickler.dump(engine)
    return file.getvalue()


def essence(value, now_s, horizon_s=HORIZON_S):
    """A hashable value, equal for objects that will behave alike from `now_s` on."""
    kind = type(value)
    if _is_plain(kind):
        return value
    if kind is float:
        return min(round(now_s - value, 3), horizon_s) if EPOCH_S / 2 < value < math.inf else round(value, 2)
    if kind is dict:
        return frozenset((key, essence(each, now_s, horizon_s)) for key, each in value.items())
    if kind in (list, tuple, deque):
        return tuple(essence(each, now_s, horizon_s) for each in value)
    return id(value) if kind in SHARED else _essence_of_object(value, kind, now_s)


@cache
def _is_plain(kind):
    return issubclass(kind, int | str | frozenset | SlopeSettings | Enum | None)


def _essence_of_object(value, kind, now_s):
    if kind is Faults:
        return frozenset(value.active)
    if kind is Evidence:
        # A tick is longer than any of its times.
        return value._count, value.confirmed
    if kind is Procedures:
        return id(value.route), value.gun, value.strings
    if kind is Temperature or hasattr(kind, "model_fields"):
        return None
    fields = {name: each for name, each in vars(value).items() if name not in IGNORED}
    if kind is Procedure:
        # Steps that have not begun have no state, and the route fixes the rest of each.
        fields["_queue"] = frozenset(enumerate((type(step), step.on, step.stage) for step in value._queue))
    if kind is Sequencer:
        if value.state not in ("standby", "fault"):
            del fields["_entered_s"]
        if value.state in ("off", "fault"):
            # The next precharge sets these up afresh.
            del fields["_sense"], fields["_procedure"], fields["_procedures"]
    horizon_s = 0.2 if isinstance(value, Connected) else HORIZON_S
    return kind, *(essence(each, now_s, HORIZONS_S.get(name, horizon_s)) for name, each in fields.items())


class State(NamedTuple):
    """All engines of one essence, by the first of them that was met."""

    name: str
    driven: frozenset
    has_faults: bool
    frozen: bytes
    now_s: float


class Machine:
    """The engine's states, by number. Each step is run once, however many searches come to it."""

    def __init__(self, rig):
        self.rig, self.states, self._numbers = rig, [], {}
        self.step, self.restart = cache(self.step), cache(self.restart)
        self._restarts = {}
        self.first = self._start(None)

    def _number(self, engine, now_s, name, driven):
        number = self._numbers.setdefault((essence(engine, now_s), name, driven), len(self.states))
        if number == len(self.states):
            self.states.append(State(name, driven, bool(engine.faults.active), dump(engine), now_s + TICK_S))
        return number

    def _start(self, memory):
        return self._number(Engine(self.rig, memory), EPOCH_S, "restarted", frozenset())

    def step(self, number, values, contacts, inputs, clears):
        """`values` and `contacts` are pairs of a name and what it reads. Silence is `inputs` of None."""
        state = self.states[number]
        engine, now_s = pickle.loads(state.frozen), state.now_s
        if clears:
            engine.clear_faults()
        readings, senders = (
            {name: Reading(each, now_s) for name, each in values},
            {1: inputs} if inputs else {},
        )
        outcome = engine.tick(Snapshot(now_s, readings, inputs or NOTHING, dict(contacts), senders=senders))
        driven = outcome.driven - {"ready_lamp", "weld_lamp"}
        return self._number(engine, now_s, outcome.status["sequencer.state"], driven)

    def restart(self, number):
        """A new engine from what this one remembers. Most states remember the same."""
        engine = pickle.loads(self.states[number].frozen)
        record = engine.controllers["sequencer"].remember()
        key = essence(record | {"resistor_c": None, "untested": None}, 0), frozenset(engine.faults.active)
        if key not in self._restarts:
            self._restarts[key] = self._start(engine.remember())
        return self._restarts[key]
