"""The circuits between the Pi and the coils: each output's driver, and the coil cut-off.

The schematic and the parts list both come from these, and the tests simulate them.
"""

from collections import defaultdict
from typing import NamedTuple

from hil.bringup.drawing import SymbolKind
from hil.rig.inputs import STOPS
from hil.rig.schema import Rig

GROUND, LOGIC, PIN, COILS, SUPPLY = "GND", "3.3 V", "GPIO", "coils +", "coil supply +"
# Strong enough to beat the Pi's own pull of about 50 kΩ, which may be the other way.
PULL_OHMS = 4700

_N_MOSFET = ("AO3400", "N-channel MOSFET, on at 1.5 V, such as the AO3400")
_P_MOSFET = ("AO3401", "P-channel MOSFET, on at 2.5 V, such as the AO3401")
_CUT_OFF_MOSFET = ("IRF9540N", "P-channel MOSFET, fully on at the coil supply, such as the IRF9540N")
_SCHOTTKY = ("BAT54", "Schottky diode, such as the BAT54")
_FLYBACK = ("1N4007", "flyback diode, such as the 1N4007")


class Component(NamedTuple):
    kind: SymbolKind
    # A diode's anode, a supply's positive terminal and a MOSFET's drain come first.
    between: tuple[str, str]
    # Ohms or farads; or its label on the schematic, and what to buy. The rig's own parts are not bought here.
    value: float | tuple[str, str | None]
    gate: str | None = None


class Stage(NamedTuple):
    title: str
    # The outputs that each have one of these.
    users: list[str]
    components: dict[str, Component]


def stages(rig: Rig) -> list[Stage]:
    """One for each kind of driver that the rig needs, and one for the coils' supply."""
    alike = defaultdict(list)
    for name, output in rig.output.items():
        alike[output.active, output.kind].append(name)
    drivers = [
        Stage(f"Each driver of {', '.join(names)}: on when {active}", names, _driver(active, kind))
        for (active, kind), names in alike.items()
    ]
    return [*drivers, _coil_supply(rig)] if drivers else []


def _driver(active: str, kind: str) -> dict[str, Component]:
    if active == "high":
        stage = {
            "pull": Component("resistor", (PIN, GROUND), PULL_OHMS),
            "series": Component("resistor", (PIN, "gate"), 1000),
        }
    else:
        stage = {
            "pull": Component("resistor", (LOGIC, PIN), PULL_OHMS),
            "invert": Component("p_mosfet", ("gate", LOGIC), _P_MOSFET, gate=PIN),
            "hold": Component("resistor", ("gate", GROUND), 10_000),
        }
    load = "coil" if kind == "relay" else "load"
    return stage | {
        load: Component("coil" if kind == "relay" else "resistor", (COILS, "drain"), ("", None)),
        "flyback": Component("diode", ("drain", COILS), _FLYBACK),
        "driver": Component("n_mosfet", ("drain", GROUND), _N_MOSFET, gate="gate"),
    }


def _coil_supply(rig: Rig) -> Stage:
    pin = rig.gpio.heartbeat_pin
    stopped = COILS if pin is None else "stopped"
    # Where the stop has a pin, that contact's button is on the list already.
    button = None if STOPS[0] in rig.input else "latching stop button, with a normally closed contact"
    feed = {
        "supply": Component("battery", (SUPPLY, GROUND), ("", "supply for the coils, at their voltage")),
        "fuse": Component("fuse", (SUPPLY, "fused"), ("", "fuse that suits the coils")),
        "stop": Component("switch", ("fused", stopped), ("button", button)),
    }
    if pin is None:
        return Stage(
            "The coils' supply. With no gpio.heartbeat_pin, nothing cuts it in a hang", ["coils"], feed
        )
    # A charge pump: Q1, and so Q2, is on only while the heartbeat keeps changing level.
    pump = {
        "R1": Component("resistor", (f"GPIO {pin}", "pulse"), 1000),
        "C1": Component("capacitor", ("pulse", "pump"), 1e-6),
        "D1": Component("diode", (GROUND, "pump"), _SCHOTTKY),
        "D2": Component("diode", ("pump", "alive"), _SCHOTTKY),
        "C2": Component("capacitor", ("alive", GROUND), 1e-6),
        "R2": Component("resistor", ("alive", GROUND), 220_000),
        "R3": Component("resistor", (stopped, "enable"), 10_000),
        "Q1": Component("n_mosfet", ("enable", GROUND), _N_MOSFET, gate="alive"),
        "Q2": Component("p_mosfet", (COILS, stopped), _CUT_OFF_MOSFET, gate="enable"),
    }
    return Stage("The coil cut-off, which the heartbeat keeps on", ["coil cut-off"], feed | pump)
