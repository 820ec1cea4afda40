"""The drivers and the coil cut-off, as `hil wiring` gives them, in ngspice."""

import re
import subprocess

import pytest

from hil.bringup.drivers import COILS, GROUND, LOGIC, PIN, stages
from hil.bringup.schematic import bench_schematic
from hil.bringup.wiring import describe_wiring
from hil.rig.load import load_rig
from tests.support import program

RIG = load_rig("precharge", {"output.main_n.active": "low", "output.main_n.pin": 6})
HIGH, LOW, _, CUT_OFF = stages(RIG)
# Plain models. The N-channel threshold is the highest that the parts list allows.
MODELS = """
.model n_mosfet nmos vto=1.45 kp=2
.model p_mosfet pmos vto=-1.3 kp=2
.model BAT54 d is=1e-7 n=1.1
.model 1N4007 d is=1e-9 n=1.8
"""


def node(name):
    return "0" if name == GROUND else re.sub(r"\W", "_", f"n{name}")


def netlist(stage):
    for name, each in stage.components.items():
        first, second = map(node, each.between)
        if each.gate:
            yield f"m{name} {first} {node(each.gate)} {second} {second} {each.kind}"
        elif each.kind == "diode":
            yield f"d{name} {first} {second} {each.value[0]}"
        elif each.kind == "battery":
            yield f"v{name} {first} {second} 12"
        elif each.kind == "coil":
            yield f"l{name} {first} winding 0.5\nr{name} winding {second} 400"
        else:
            value = 0.01 if isinstance(each.value, tuple) else each.value
            yield f"{'c' if each.kind == 'capacitor' else 'r'}{name} {first} {second} {value}"


def simulate(folder, stage, sources, **measures):
    lines = [*netlist(stage), *sources, MODELS, ".options method=gear", ".tran 0.2m 2 0 0.2m"]
    lines += [f".meas tran {name} {what}" for name, what in measures.items()]
    (folder / "stage.cir").write_text("\n".join(["stage", *lines, ".end"]))
    command = [program("ngspice"), "-b", folder / "stage.cir"]
    out = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [float(re.search(rf"^{name}\s+=\s+(\S+)", out, re.M)[1]) for name in measures]


@pytest.mark.parametrize(("stage", "on_v"), [(HIGH, 3.3), (LOW, 0)])
def test_a_driver_is_on_only_while_its_pin_is_driven_to_its_active_level(tmp_path, stage, on_v):
    """The pin is driven from 0.5 to 1 s. Otherwise only the Pi's own pull has it, and pulls the wrong way."""
    sources = [
        f"vcoils {node(COILS)} 0 12\nvlogic {node(LOGIC)} 0 3.3\nvon on 0 {on_v}\nrboot on {node(PIN)} 50k",
        f"vdriven driven 0 pulse(0 1 0.5 1m 1m 0.5 9)\nsdrive on {node(PIN)} driven 0 pad",
        ".model pad sw vt=0.5 ron=30",
    ]
    drain = f"v({node('drain')})"
    before_v, driven_v, after_v, peak_v = simulate(
        tmp_path,
        stage,
        sources,
        before=f"min {drain} to=0.49",
        driven=f"max {drain} from=0.52 to=0.99",
        after=f"min {drain} from=1.05",
        peak=f"max {drain}",
    )
    assert (before_v, driven_v, after_v) == pytest.approx((12, 0, 12), abs=0.1)
    assert peak_v < 13.5


@pytest.mark.parametrize("stuck_v", [0, 3.3])
def test_the_cut_off_passes_coil_power_only_while_the_heartbeat_moves(tmp_path, stuck_v):
    """A hundred ticks a second for half a second, and then the pin sticks."""
    heartbeat = f"bpin {node('GPIO 26')} 0 v = time < 0.5 ? v(beat) : {stuck_v}"
    sources = ["vbeat beat 0 pulse(0 3.3 0.1 0.1m 0.1m 10m 20m)", heartbeat, f"rcoils {node(COILS)} 0 100"]
    coils = f"v({node(COILS)})"
    measured_v = simulate(
        tmp_path,
        CUT_OFF,
        sources,
        before=f"max {coils} to=0.09",
        beating=f"min {coils} from=0.15 to=0.5",
        stuck=f"max {coils} from=0.8",
    )
    assert measured_v == pytest.approx([0, 12, 0], abs=0.1)


def test_the_parts_list_and_the_schematic_have_the_drivers_and_the_cut_off():
    parts = {row["item"].rpartition("such as the ")[2]: row for row in describe_wiring(RIG)["parts"]}
    counts = {
        item: parts[item]["count"] for item in ("AO3400", "AO3401", "1N4007", "BAT54", "4.7 kΩ resistor")
    }
    assert counts == {"AO3400": 6, "AO3401": 1, "1N4007": 5, "BAT54": 2, "4.7 kΩ resistor": 5}
    assert parts["220 kΩ resistor"]["for"] == ["coil cut-off"]
    svg = bench_schematic(RIG)
    for words in ("driver of main_p, precharge: on when high", "main_n: on when low", "cut-off", "GPIO 26"):
        assert words in svg
