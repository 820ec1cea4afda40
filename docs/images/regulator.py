"""Makes regulator.png: the real regulator on the `alternator` rig's thermal model, for two long drives."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hil.control.faults import Faults
from hil.control.regulator import Regulator
from hil.control.snapshot import Reading, Snapshot
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig
from hil.twin.thermal import Temperature

SEASONS = {"Winter": 5, "Summer": 35}
TIMES_S = np.arange(0, 6 * 3600 + 1, 30)
CURVES = {"ideal": ("#222222", ":"), "uncorrected": ("#e08214", "--"), "corrected": ("#1565c0", "-")}


def drive(ambient_c):
    rig = load_rig("alternator")
    regulator = Regulator(rig, Faults())
    bodies = [Temperature(rig.thermal.body[name], ambient_c, 0) for name in ("regulator", "battery")]
    for body in bodies:
        body.set_ignition(True, 0)
    for now_s in TIMES_S:
        regulator_c, battery_c = (body.celsius(now_s) for body in bodies)
        readings = {"t_regulator": Reading(regulator_c, now_s), "v_system_1": Reading(None, now_s)}
        regulator.step(Snapshot(now_s, readings, Inputs(ignition=True)))
        target_v, correction_v = (
            regulator.status()[f"regulator.{key}_v"] for key in ("target", "correction")
        )
        yield 14.4 - 0.012 * (battery_c - 25), target_v - correction_v, target_v, regulator_c, battery_c


figure = Figure(figsize=(9, 5), layout="constrained")
figure.suptitle("Charging targets over a six-hour drive (simulated)")
grid = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=(2.5, 1))
for (season, ambient_c), (above, below) in zip(SEASONS.items(), grid.T, strict=True):
    *targets_v, regulator_c, battery_c = np.array([*drive(ambient_c)]).T
    for (name, (colour, style)), volts in zip(CURVES.items(), targets_v, strict=True):
        error_mv = 1000 * np.sqrt(np.mean((volts - targets_v[0]) ** 2))
        label = name if name == "ideal" else f"{name}: {error_mv:.0f} mV rms from the ideal"
        above.plot(TIMES_S / 3600, volts, style, color=colour, label=label)
    below.plot(TIMES_S / 3600, regulator_c, "-", color="#546e7a", label="regulator")
    below.plot(TIMES_S / 3600, battery_c, ":", color="#222222", label="battery")
    above.set_title(f"{season}, {ambient_c} °C")
    above.legend(frameon=False, fontsize=9)
    below.set_xlabel("hours since ignition-on")
    for axes in (above, below):
        axes.grid(color="#eceff1")
grid[0, 0].set_ylabel("V")
grid[1, 0].set_ylabel("°C")
grid[1, 1].legend(frameon=False, fontsize=9, ncols=2, loc="lower right")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
