"""Seeded circuits as other people wire them, from 12 V up. Each function changes the plain circuit's data."""

import random

from hil.errors import InputError
from hil.rig.load import rig_from_data
from tests.generated import circuits
from tests.generated.circuits import part, spread, two_contactors

VOLTS = (12.8, 24, 48, 96, 200, 400, 600, 800)
BRANCH = ("precharge", "r_precharge")


def bus_minus(data):
    return data["part"]["c_bus"]["between"][1]


def switched_resistor(data, chance):
    chance.choice(circuits.TOPOLOGIES)(data, chance)


def small_resistor(data, chance):
    """The same time constants, with a resistor under an ohm."""
    switched_resistor(data, chance)
    parts = data["part"]
    factor = parts["r_precharge"]["ohms"] / chance.uniform(0.3, 0.9)
    parts["r_precharge"]["ohms"] /= factor
    parts["r_bleed"]["ohms"] /= factor
    parts["c_bus"]["farads"] *= factor
    data["sequencer"]["resistor"]["joules_per_k"] *= factor


def fixed_resistor(data, chance):
    if chance.random() < 0.4:
        two_contactors(data, chance)
    del data["part"]["precharge"]
    data["part"]["r_precharge"]["between"] = ["pack+", "bus+"]
    data["part"]["r_precharge"]["ohms"] *= 3
    data["sequencer"] |= {"precharge": [], "done_gap_v": 0.08 * data["part"]["battery"]["volts"]}
    if chance.random() < 0.3:
        del data["weld"]


def converter(data, chance):
    if chance.random() < 0.7:
        two_contactors(data, chance)
    parts, volts = data["part"], data["part"]["battery"]["volts"]
    for name in BRANCH:
        del parts[name]
    amps = parts["c_bus"]["farads"] * volts / spread(chance, 0.25, 3)
    top_v = volts * chance.uniform(0.97, 1.15)
    parts["boost"] = part("converter", "bus+", bus_minus(data), volts=top_v, amps=amps, enable="boost_on")
    if chance.random() < 0.5:
        parts["lv_battery"] = part("battery", "lv", "lv-", volts=12.6, ohms=0.002)
        parts["boost"]["supply"] = ["lv", "lv-"]
        data["returns"].append("lv-")
    data["sequencer"]["precharge"] = ["boost_on"]


def add_strings(data, chance, copied):
    """One or two more of the parts in `copied`, each set on nodes of its own."""
    parts, table = data["part"], data["sequencer"]
    private = {"pack+", "branch" if "precharge" in copied else "", "pack-" if "main_n" in copied else ""}
    for number in range(2, chance.choice((3, 4))):

        def own(entry, number=number):
            return entry | {"between": [f"{n}{number}" if n in private else n for n in entry["between"]]}

        for name in copied:
            parts[f"{name}_{number}"] = own(parts[name])
            for role in ("contactors", "precharge"):
                table[role] += [f"{name}_{number}"] * (name in table[role])
        parts[f"battery_{number}"]["volts"] *= chance.uniform(0.996, 1.004)
        data["sensor"][f"v_battery_{number}"] = own(data["sensor"]["v_battery"])


def strings(data, chance):
    """With one contactor or two, and a branch for each or only for the first."""
    copied = ["battery", "main_p"]
    if chance.random() < 0.7:
        two_contactors(data, chance)
        copied.append("main_n")
    add_strings(data, chance, copied + list(BRANCH if chance.random() < 0.6 else ()))


def strings_behind_one_branch(data, chance):
    two_contactors(data, chance)
    parts = data["part"]
    parts["main_s"] = part("switch", "pack+", "rail")
    parts["main_p"]["between"][0] = parts["precharge"]["between"][0] = "rail"
    data["sequencer"]["contactors"].append("main_s")
    add_strings(data, chance, ["battery", "main_s"])


TOPOLOGIES = [
    switched_resistor,
    small_resistor,
    fixed_resistor,
    converter,
    strings,
    strings_behind_one_branch,
]


def discharge(data, chance):
    """Normally open or closed, and with or without a bleed resistor beside it."""
    if "weld" in data:
        circuits.active_discharge(data, chance)
        data["weld"]["discharge_s"] = 8
        data["part"]["dump"]["normally"] = chance.choice(("open", "closed"))
        if chance.random() < 0.6:
            del data["part"]["r_bleed"]


def chassis(data, chance):
    """Y-capacitors on either side of the contactors, insulation, and its monitor."""
    parts, farads = data["part"], spread(chance, 5e-9, 5e-7)
    plus, minus = chance.choice((("pack+", "pack-"), ("bus+", bus_minus(data))))
    parts["cy_p"] = part("capacitor", plus, "chassis", farads=farads)
    parts["cy_n"] = part("capacitor", "chassis", minus, farads=farads)
    parts["riso_p"] = part("resistor", "pack+", "chassis", ohms=20e6)
    parts["riso_n"] = part("resistor", "chassis", "pack-", ohms=20e6)
    parts["imd"] = part("insulation_monitor", "chassis", "pack-", volts=parts["battery"]["volts"])


def fuse(data, _chance):
    data["part"]["battery"]["between"][0] = "cells+"
    data["part"]["fuse"] = part("fuse", "cells+", "pack+", amps=2000, i2t=1e8, ohms=2e-4)


def pack_capacitor(data, chance):
    data["part"]["c_pack"] = part("capacitor", "pack+", "pack-", farads=spread(chance, 1e-6, 1e-3))


def idle_watts(data, chance):
    """From a load that hardly shows to one that keeps the gap open."""
    parts = data["part"]
    ohms = parts["r_precharge"]["ohms"] if "r_precharge" in parts else 0.2 / parts["c_bus"]["farads"]
    return parts["battery"]["volts"] ** 2 / ohms * spread(chance, 5e-4, 0.03)


def constant_power(data, chance):
    min_v = data["part"]["battery"]["volts"] * chance.uniform(0.2, 0.7)
    data["part"]["idle"] = part("load", "bus+", bus_minus(data), watts=idle_watts(data, chance), min_v=min_v)


def dcdc(data, chance):
    min_v = data["part"]["battery"]["volts"] * chance.uniform(0.2, 0.7)
    supply = {"supply": ["bus+", bus_minus(data)], "min_supply_v": min_v}
    data["part"]["dcdc"] = part("converter", "aux", "aux-", volts=14, amps=500, **supply)
    data["part"]["r_aux"] = part("resistor", "aux", "aux-", ohms=14**2 / idle_watts(data, chance))
    data["returns"].append("aux-")


def coil(data, _chance):
    data["part"]["coil_battery"] = part("battery", "coil+", "coil-", volts=12.6)
    values = {"output": "main_p", "ohms": 70, "pull_in_v": 9, "drop_out_v": 6, "cut_by": ["emergency_stop"]}
    data["part"]["coil"] = part("coil", "coil+", "coil-", **values)
    data["returns"].append("coil-")


OPTIONS = [discharge, chassis, fuse, pack_capacitor, constant_power, dcdc, coil]


def design_data(chance):
    data = circuits.one_contactor(chance, VOLTS)
    topology = chance.choice(TOPOLOGIES)
    topology(data, chance)
    data["name"] = topology.__name__
    for option in OPTIONS:
        if chance.random() < 0.2:
            option(data, chance)
    return circuits.with_relays(data, chance)


def accepted_design(seed):
    """The first design from this seed that `hil check` accepts."""
    chance = random.Random(f"design {seed}")
    while True:
        try:
            return rig_from_data(design_data(chance))
        except InputError:
            continue
