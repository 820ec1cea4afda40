"""Seeded circuits, with the ranges of real parts. To cover another topology, add a function to `TOPOLOGIES`.

Each function gets the plain one-contactor circuit as rig-file data, and changes it.
"""

import math
import random

from hil.errors import InputError
from hil.rig.load import rig_from_data

NO_LOAD_OHMS = 1e9
VOLTS = (48, 96, 144, 200, 350, 400, 600, 800)


def spread(chance, least, most):
    """Each decade is as likely as any other."""
    return math.exp(chance.uniform(math.log(least), math.log(most)))


def part(kind, plus, minus, **values):
    return {"kind": kind, "between": [plus, minus], **values}


def one_contactor(chance, ratings=VOLTS):
    volts = chance.choice(ratings)
    farads, rise_s = spread(chance, 200e-6, 10e-3), spread(chance, 0.02, 1)
    ohms = max(5, rise_s / farads)
    # A 16-bit ADC that reads the pack at a quarter of its range.
    sensor = {"divider": 11, "scale": volts / 12, "noise_v": volts * spread(chance, 5e-5, 1e-3)}
    return {
        "name": "generated",
        "returns": ["pack-"],
        "part": {
            "battery": part(
                "battery", "pack+", "pack-", volts=volts, ohms=volts * spread(chance, 1e-4, 6e-4)
            ),
            "main_p": part("switch", "pack+", "bus+"),
            "precharge": part("switch", "pack+", "branch"),
            "r_precharge": part("resistor", "branch", "bus+", ohms=ohms),
            "c_bus": part("capacitor", "bus+", "pack-", farads=farads),
            "r_bleed": part("resistor", "bus+", "pack-", ohms=spread(chance, 3, 100) / farads),
            "r_load": part("resistor", "bus+", "pack-", ohms=NO_LOAD_OHMS),
        },
        "sensor": {
            "v_battery": {"between": ["pack+", "pack-"], **sensor},
            "v_bus": {"between": ["bus+", "pack-"], **sensor},
        },
        "sequencer": {
            "contactors": ["main_p"],
            "precharge": ["precharge"],
            "bus_sensors": ["v_bus"],
            "resistor": {"joules_per_k": max(5, farads * volts**2 / 20)},
        },
        "weld": {},
    }


def two_contactors(data, _chance):
    data["part"]["main_n"] = part("switch", "bus-", "pack-")
    for each in (*(data["part"][name] for name in ("c_bus", "r_bleed", "r_load")), data["sensor"]["v_bus"]):
        each["between"] = ["bus+", "bus-"]
    data["sequencer"]["contactors"].append("main_n")


def branch_on_the_negative(data, chance):
    two_contactors(data, chance)
    data["part"]["precharge"]["between"] = ["branch", "pack-"]
    data["part"]["r_precharge"]["between"] = ["bus-", "branch"]


TOPOLOGIES = [lambda _data, _chance: None, two_contactors, two_contactors, branch_on_the_negative]


def second_capacitor(data, chance):
    """The load moves behind a lead, to a capacitor with a sensor of its own."""
    parts, minus = data["part"], data["part"]["c_bus"]["between"][1]
    parts["c_bus"]["farads"] /= 2
    parts["c_rear"] = parts["c_bus"] | {"between": ["rear+", minus]}
    parts["rear_lead"] = part("resistor", "bus+", "rear+", ohms=spread(chance, 0.005, 0.05))
    parts["r_load"]["between"] = ["rear+", minus]
    data["sensor"]["v_rear"] = data["sensor"]["v_bus"] | {"between": ["rear+", minus]}
    data["sequencer"]["bus_sensors"].append("v_rear")


def active_discharge(data, chance):
    parts, decay_s = data["part"], spread(chance, 0.1, 1)
    farads = sum(each["farads"] for each in parts.values() if each["kind"] == "capacitor")
    parts["dump"] = part("switch", "bus+", "dump+")
    parts["r_dump"] = part("resistor", "dump+", parts["c_bus"]["between"][1], ohms=max(2, decay_s / farads))
    data["weld"] |= {"discharge": "dump", "discharge_s": 5}


def current_sensor(data, _chance):
    data["sensor"]["i_battery"] = {"kind": "current", "through": "main_p", "scale": 300, "noise_v": 0.2}
    data["sequencer"]["current_sensor"] = "i_battery"


def sensor_to_the_other_pole(data, _chance):
    data["sensor"]["v_pole"] = data["sensor"]["v_bus"] | {"between": ["bus+", "pack-"]}


OPTIONS = [second_capacitor, active_discharge, current_sensor, sensor_to_the_other_pole]


def circuit_data(chance):
    data = one_contactor(chance)
    chance.choice(TOPOLOGIES)(data, chance)
    for option in OPTIONS:
        if chance.random() < 0.2:
            option(data, chance)
    return with_relays(data, chance)


def with_relays(data, chance):
    data["output"] = {
        name: {
            "close_s": chance.uniform(0.005, 0.04),
            "open_s": chance.uniform(0.003, 0.02),
            "bounce_s": chance.uniform(0.001, 0.007),
            **({"aux": {}} if name.startswith("main") and chance.random() < 0.15 else {}),
        }
        for name, each in data["part"].items()
        if each["kind"] == "switch"
    }
    return data


def accepted_rig(seed):
    """The first circuit from this seed that `hil check` accepts."""
    chance = random.Random(f"circuit {seed}")
    while True:
        try:
            return rig_from_data(circuit_data(chance))
        except InputError:
            continue
