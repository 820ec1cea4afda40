"""Traces with known faults, from the twin and from ngspice."""

import csv
import subprocess

import numpy as np

from hil.bench.rigs.virtual import VirtualRig
from hil.diagnosis.diagnose import diagnose
from hil.diagnosis.recording import from_rows
from hil.rig.load import load_rig
from hil.rig.validate.whole import circuit_mistakes
from tests.support import program

START_AND_STOP = {0.2: {"ready": True, "ignition": True}, 2.6: {"ready": False}}
# Within 10 % of the rig file.
ASKEW = {
    "part.r_precharge.ohms": 108,
    "part.c_front.farads": 1.1e-3,
    "part.c_rear.farads": 0.87e-3,
    "part.r_bleed.ohms": 9000,
    "part.battery.volts": 381,
}
# When each contactor is told to close and to open.
SPICE_COMMANDS = {"main_n": (0.203, 3.004), "precharge": (0.305, 1.707), "main_p": (1.602, 2.206)}


def run(name, steps=START_AND_STOP, seconds=5, twin=None, settings=None, seed=0, rough=True):
    """The rig and the rows. A step is a dict of inputs, or the arguments of an injection."""
    rig = load_rig(name, settings)
    twin_rig = load_rig(name, (settings or {}) | (twin or {}), check=circuit_mistakes)
    with VirtualRig(rig, seed, twin_rig=twin_rig, announce_faults=False, rough=rough) as bench:
        rows = bench.record()
        for at_s, step in sorted(steps.items()):
            bench.run(at_s - bench.now_s)
            bench.set(**step) if isinstance(step, dict) else bench.inject(*step)
        bench.run(seconds - bench.now_s)
    return rig, rows


def diagnosed(rig, rows):
    return diagnose(rig, from_rows(rig, rows))


def first_rank(diagnosis):
    return {(each.part, each.fault): each for each in diagnosis.suspects if each.rank == 1}


def save(path, rows, columns=None):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, columns or list(rows[0]), extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    return path


def spice_rows(
    folder, precharge=100, bleed=9750, lead=0.05, front=1.2e-3, welded=None, delays_s=(0.01, 0.005)
):
    """`precharge` as a netlist that owes nothing to hil, with uneven rows. `welded` sticks once it closes."""
    lines = ["precharge", "V1 cell 0 400", "Rb cell pack 0.1", ".model contact sw vt=0.5 ron=1m roff=1e11"]
    for name, ends in (("main_n", "bn 0"), ("precharge", "pack branch"), ("main_p", "pack bp")):
        on_s, off_s = np.add(SPICE_COMMANDS[name], delays_s) + np.array([0, 99 * (name == welded)])
        lines += [
            f"S{name} {ends} k{name} 0 contact",
            f"V{name} k{name} 0 PWL(0 0 {on_s} 0 {on_s + 1e-6} 1 {off_s} 1 {off_s + 1e-6} 0)",
        ]
    lines += [f"Rp branch bp {precharge}", f"Rbleed bp bn {bleed}", f"Rlead bp rear {lead}"]
    lines += [f"Cf bp bn {front} ic=0", "Cr rear bn 0.8m ic=0", ".options rshunt=1e9 method=gear"]
    lines += [
        ".control",
        "tran 1m 4.5 uic",
        "wrdata out.txt v(pack) v(bp,bn) v(rear,bn)",
        "quit",
        ".endc",
        ".end",
    ]
    (folder / "circuit.cir").write_text("\n".join(lines))
    subprocess.run([program("ngspice"), "-b", "circuit.cir"], cwd=folder, check=True, capture_output=True)
    solved, chance = np.loadtxt(folder / "out.txt"), np.random.default_rng(1)
    times_s = np.arange(0.01, 4.5, 0.01) + chance.uniform(-0.002, 0.002, 449)
    columns = {"time_s": times_s}
    for column, name in enumerate(("v_battery", "v_bus", "v_rear")):
        columns[name] = np.interp(times_s, solved[:, 0], solved[:, 2 * column + 1]) + chance.normal(
            0, 0.1, 449
        )
    columns |= {name: 1 * ((times_s >= on) & (times_s < off)) for name, (on, off) in SPICE_COMMANDS.items()}
    return [dict(zip(columns, row, strict=True)) for row in np.array(list(columns.values())).T.tolist()]
