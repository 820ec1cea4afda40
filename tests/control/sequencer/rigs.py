"""Variants of the shipped rigs, and ways to drive them in virtual time."""

from functools import cache
from itertools import groupby

from hil.bench.rigs.virtual import VirtualRig
from hil.rig.load import load_rig

STATE, COUNT, STAGE = "sequencer.state", "sequencer.count", "sequencer.stage"
WAITING, WAIT_S, VERDICT = "sequencer.waiting", "sequencer.wait_s", "weld.verdict"
STAGED = ("staged-800", "staged-1200", "staged-six")


def switch(name, plus, minus, pin):
    return {f"part.{name}": {"kind": "switch", "between": [plus, minus]}, f"output.{name}.pin": pin}


def resistor(name, plus, minus, ohms):
    return {f"part.{name}": {"kind": "resistor", "between": [plus, minus], "ohms": ohms}}


def sensor(name, plus, minus):
    return {f"sensor.{name}": {"between": [plus, minus], "noise_v": 0.05}}


ONE_SENSOR = {"sequencer.bus_sensors": ["v_bus"], "sensor.v_rear": False}
ONE_CONTACTOR = {
    "part.main_n": False,
    "output.main_n": False,
    "part.fuse": {"kind": "fuse", "between": ["bus-", "pack-"], "amps": 1e4, "i2t": 1e9},
    "sequencer.contactors": ["main_p"],
}
BESIDE_NEGATIVE = {
    "part.precharge.between": ["branch", "pack-"],
    "part.r_precharge.between": ["bus-", "branch"],
}
BESIDE_BOTH = {
    **switch("precharge_n", "branch_n", "pack-", 16),
    **resistor("r_precharge_n", "bus-", "branch_n", 50),
    "part.r_precharge.ohms": 50,
    "sequencer.precharge": ["precharge", "precharge_n"],
}
TWO_INVERTERS = {
    "part.rear_lead": False,
    "part.c_rear.between": ["rear+", "rear-"],
    "sensor.v_rear.between": ["rear+", "rear-"],
    **switch("rear_p", "pack+", "rear+", 16),
    **switch("rear_n", "rear-", "pack-", 19),
    **switch("rear_precharge", "pack+", "rear_branch", 20),
    **resistor("r_rear", "rear_branch", "rear+", 300),
    **resistor("r_rear_bleed", "rear+", "rear-", 25_000),
    "sequencer.contactors": ["main_p", "main_n", "rear_p", "rear_n"],
    "sequencer.precharge": ["precharge", "rear_precharge"],
}
CURRENT_SENSOR = {
    "sensor.i_battery": {
        "kind": "current",
        "through": "main_n",
        "address": 0x4B,
        "input": "0-1",
        "scale": 100,
    },
    "sequencer.current_sensor": "i_battery",
}
ACTIVE_DISCHARGE = {
    **switch("discharge", "bus+", "dump", 16),
    **resistor("r_dump", "dump", "bus-", 200),
    "weld.discharge": "discharge",
}
FIXED = {
    "part.precharge": False,
    "output.precharge": False,
    "part.r_precharge.between": ["pack+", "bus+"],
    "sequencer.precharge": [],
}
# For `strings`.
ONE_BRANCH = {
    **{
        f"{key}_{n}": False
        for key in ("part.precharge", "part.r_precharge", "output.precharge")
        for n in "23"
    },
    "sequencer.precharge": ["precharge_1"],
}


def load(watts, **keys):
    return {"part.idle": {"kind": "load", "between": ["bus+", "bus-"], "watts": watts, "min_v": 200, **keys}}


def noise(rms_v):
    return {f"sensor.{name}.noise_v": rms_v for name in ("v_battery", "v_bus", "v_rear")}


def charged(volts):
    return {"part.c_front.volts": volts, "part.c_rear.volts": volts}


@cache
def _shipped(name):
    return load_rig(name)


def bench(name="precharge", keys=None, twin_keys=None, seed=0, **sequencer):
    """A rig that has ticked once. Nothing tells its interlock of injected faults."""
    keys = (keys or {}) | {f"sequencer.{key}": value for key, value in sequencer.items()}
    rig = load_rig(name, keys) if keys else _shipped(name)
    twin_rig = twin_keys and load_rig(name, keys | twin_keys)
    virtual = VirtualRig(rig, seed, twin_rig=twin_rig, announce_faults=False)
    virtual.step()
    return virtual


def start(rig, mode="drive", settle_s=0.1):
    """A charging mode gets a gun too."""
    rig.set(ready=True, mode=mode, charge_gun=mode != "drive")
    rig.wait_for({STATE: "main"}, 6)
    rig.run(settle_s)
    return rig


def stop(rig):
    """Drop the request, and return the row at which the opening ends."""
    rig.set(ready=False, charge_gun=False)
    rig.wait_for({STATE: {"one_of": ["off", "fault"]}}, 15)
    return rig.row


def closed(rig, row=None):
    return {name for name in rig.rig.switches if (row or rig.row)[name]}


def changes(rows, column):
    return [value for value, _ in groupby(row[column] for row in rows)]


def switchings(rig, rows):
    return [value for value, _ in groupby(closed(rig, row) for row in rows)]


def watch_contacts(rig):
    """A list that gains (switch, true volts across it) as each contact makes."""
    contacts = []
    rig.twin.on_contact = lambda name, gap_v, _amps: contacts.append((name, abs(gap_v)))
    return contacts
