"""The real engine on a coarse circuit, as a finite state machine.

Time moves in ticks of 0.1 s, in which every relay settles. The bus takes a few voltages round each stage's.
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
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig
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
COARSE = {
    "rate_hz": 10,
    "part.r_bleed.ohms": 2000,
    "sequencer.count_limit": 1,
    "sequencer.countdown_s": 0.2,
    "sequencer.wait_s": 0.3,
    "sequencer.precharge_wait_s": 0.1,
    "sequencer.retry_pause_s": 0.1,
    "sequencer.retry_limit": 1,
    "sequencer.timeout_s": 0.3,
    "sequencer.resistor.joules_per_k": 1e9,
    "weld.timeout_s": 0.5,
}
# Fixed for a rig, so shared between states instead of copied.
SHARED = (Rig, Plan, Route, Stage, Bus, BusProof, DeadProof, Suspects, SlopeSettings, Circuit, Sensor)
SHARED += (Output, SequencerTable, Inlet, Gaps)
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
    if kind is float:
        return min(round(now_s - value, 3), horizon_s) if EPOCH_S / 2 < value < math.inf else round(value, 2)
    if value is None or isinstance(value, int | str | frozenset | SlopeSettings | Enum):
        return value
    if kind is dict:
        return frozenset((key, essence(each, now_s, horizon_s)) for key, each in value.items())
    if kind in (list, tuple, deque):
        return tuple(essence(each, now_s, horizon_s) for each in value)
    return _essence_of_object(value, kind, now_s)


def _essence_of_object(value, kind, now_s):
    if kind is Faults:
        return frozenset(value.active)
    if kind is Evidence:
        # A tick is longer than any of its times.
        return value._count, value.confirmed
    if kind is Procedures:
        return id(value.route), value.gun, value.strings
    if kind in SHARED:
        return id(value)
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


class World:
    """A rig, and the one fault that may come and go at any tick. Nothing announces it to the engine."""

    def __init__(self, name, keys, fault):
        dropped = {"sensor.v_rear": False, "sequencer.bus_sensors": ["v_bus"]} if name == "precharge" else {}
        resistors = Circuit(load_rig(name)).precharge_resistors()
        self.rig = rig = load_rig(
            name, COARSE | {f"part.{each}.ohms": 20 for each in resistors} | dropped | keys
        )
        self.circuit = Circuit(rig)
        self.switches = frozenset(rig.switches)
        self._with_aux = [name for name, output in rig.output.items() if output.aux]
        self.part, self.kind = fault
        self.source_v = cache(self.circuit.source_v)
        self.shorts = cache(self.circuit.shorts)
        self._reaches_bus = cache(self._reaches_bus)
        self._restarts = {}
        self.actions = cache(self.actions)

    def may_change(self, node):
        # Only a closed contact can weld.
        return self.part and (node.broken or self.kind != "welded" or self.part in node.driven)

    def check_closing(self, node, closed, driven, broken):
        after = self.contacts(driven, broken)
        if "main_p" in driven - node.driven and (volts := self.source_v(after | {"main_p"}, "v_bus")):
            assert abs(volts - node.bus_v) <= 0.025 * volts, f"main closed across {volts - node.bus_v} V"

    def contacts(self, driven, broken):
        closed = driven & self.switches
        if broken and self.kind == "welded":
            return closed | {self.part}
        return closed - {self.part} if broken and self.kind == "stuck_open" else closed

    def bus_v(self, before_v, closed, driven, broken):
        """One tick on."""
        if broken and self.kind == "short":
            return 0
        if volts := self.source_v(closed, "v_bus"):
            return volts
        if volts := self.source_v(closed, "v_bus", ("r_precharge",)):
            return volts * (0.9 if before_v < 0.85 * volts else 0.99)
        if "boost" in driven and {"main_p", "boost_feed"} <= closed:
            return 800
        # Free: down by a fortieth of its stage's voltage a tick, and from 15 % below that, empty.
        stage_v = 400 * math.ceil(before_v / 400)
        after_v = stage_v / 40 * (math.ceil(before_v / (stage_v / 40) - 0.5) - 1) if before_v else 0
        return after_v if after_v >= 0.85 * stage_v else 0

    def _reaches_bus(self, closed, sensor):
        joined, nodes = self.circuit.wires(closed, ["r_precharge"]), self.circuit.sensor_nodes
        return all(
            joined.across(*ends) is not None for ends in zip(nodes(sensor), nodes("v_bus"), strict=True)
        )

    def fed_v(self, closed, sensor):
        return self.source_v(closed, sensor, ("r_precharge",)) or 0

    def readings(self, now_s, closed, bus_v, broken):
        values = {"v_bus": bus_v}
        for name in self.rig.sensor.keys() - values:
            held_v = bus_v if self._reaches_bus(closed, name) else self.fed_v(closed, name)
            values[name] = self.source_v(closed, name) or held_v
        if broken and self.part in values:
            values[self.part] = None if self.kind == "lost" else self.kind
        return {name: Reading(None if each is None else float(each), now_s) for name, each in values.items()}

    def tick(self, engine, now_s, closed, bus_v, broken, inputs):
        """`inputs` is None while the sender is silent."""
        contacts = {name: name in closed for name in self._with_aux}
        readings, senders = self.readings(now_s, closed, bus_v, broken), {1: inputs} if inputs else {}
        return engine.tick(Snapshot(now_s, readings, inputs or Inputs(), contacts, senders=senders))

    def start(self, memory=None):
        return Engine(self.rig, memory)

    def restart(self, engine):
        """A new engine from what this one remembers, and its essence. Most states remember the same."""
        record = engine.controllers["sequencer"].remember()
        key = essence(record | {"resistor_c": None, "untested": None}, 0), frozenset(engine.faults.active)
        if key not in self._restarts:
            restarted = self.start(engine.remember())
            self._restarts[key] = restarted, essence(restarted, EPOCH_S)
        return self._restarts[key]

    def actions(self, old):
        """While the request is `old`, the sender may also fall silent, or clear without dropping it."""
        modes = self.rig.staging.mode if self.rig.staging else ["drive"]
        charging = [mode for mode in modes if mode != "drive"]
        return {
            "nothing": Inputs(),
            "stop": Inputs(ready=True, emergency_stop=True),
            "clear": Inputs(),
            **{mode: Inputs(ready=True, charge_gun=mode in charging, mode=mode) for mode in modes},
            **{f"{mode} with no gun": Inputs(ready=True, mode=mode) for mode in charging[:1]},
            **({"silence": None, "clear and ask": Inputs(ready=True)} if old else {}),
        }


class StringsWorld(World):
    """`strings`, whose three rest at `volts`. The fault may be that one changes while it is off."""

    LIMIT_V = 10

    def __init__(self, volts, fault):
        super().__init__("strings", {}, fault)
        self._volts = dict(zip("123", volts, strict=True))

    def _rest_v(self, number, broken):
        return self.kind if broken and self.part == f"string_{number}" else self._volts[number]

    def _joined_v(self, closed, broken, by="plus"):
        return {n: self._rest_v(n, broken) for n in "123" if {f"{by}_{n}", f"minus_{n}"} <= closed}

    def may_change(self, node):
        charge = self.part and self.part.startswith("string")
        return super().may_change(node) and not (charge and f"minus_{self.part[-1]}" in node.driven)

    def check_closing(self, node, closed, driven, broken):
        before, after = (self._joined_v(each, broken) for each in (closed, self.contacts(driven, broken)))
        if new := after.keys() - before.keys():
            both = (before | after).values()
            assert max(both) - min(both) <= self.LIMIT_V, f"strings at {sorted(both)} V were joined"
            assert len(new) == 1 or self.kind == "welded", "two strings were joined at once"
        for number in new:
            if f"plus_{number}" in driven:
                assert abs(after[number] - node.bus_v) <= self.LIMIT_V, "a string closed across a gap"

    def bus_v(self, before_v, closed, driven, broken):
        if joined := self._joined_v(closed, broken):
            return sum(joined.values()) / len(joined)
        if fed := self._joined_v(closed, broken, by="precharge"):
            return max(fed.values()) * (0.9 if before_v < 0.85 * max(fed.values()) else 0.99)
        after_v = 10 * (math.ceil(before_v / 10 - 0.5) - 1)
        return after_v if after_v >= 340 else 0

    def readings(self, now_s, closed, bus_v, broken):
        joined = self._joined_v(closed, broken)
        values = {f"v_string_{n}": bus_v if n in joined else self._rest_v(n, broken) for n in "123"}
        values["v_bus"] = bus_v
        if broken and self.part in values:
            values[self.part] = None if self.kind == "lost" else self.kind
        return {name: Reading(None if each is None else float(each), now_s) for name, each in values.items()}
