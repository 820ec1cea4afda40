"""The replay against the twin, which is itself held to ngspice."""

import numpy as np
import pytest

from hil.diagnosis.candidates import candidates
from hil.diagnosis.model import Model
from hil.diagnosis.recording import from_rows
from hil.diagnosis.replay import Replayer
from hil.diagnosis.replay.layout import sensor_layout
from hil.diagnosis.replay.moves import Moves
from hil.diagnosis.samples import Samples, Strictness
from tests.diagnosis.support import run

DRIVE = {0.2: {"ready": True, "ignition": True}}
CHARGE = {0.2: {"charge_gun": True, "mode": "charge_400"}}
AMMETER = {"sensor.i_battery": {"kind": "current", "through": "battery", "scale": 10}}


@pytest.mark.parametrize(
    ("name", "settings", "steps", "fault"),
    [
        ("precharge", None, DRIVE, None),
        ("precharge", AMMETER, DRIVE, ("r_bleed", "ohms", 500)),
        ("precharge", None, DRIVE, ("c_rear", "open")),
        ("precharge", None, DRIVE, ("battery", "soc", 0.5)),
        ("staged-800", None, DRIVE, ("link_a", "stuck_open")),
        ("staged-800", None, CHARGE, None),
        ("failover-multi", None, DRIVE, ("load_2", "short", 0.01)),
        ("failover-multi", None, DRIVE, ("generator", "open")),
        ("failover-multi", None, DRIVE, ("backup_battery", "soc", 0.05)),
        ("formula-student", None, DRIVE, ("inverter", "watts", 20_000)),
        # This blows the fuse.
        ("formula-student", None, DRIVE, ("pack+", "short", 0.1)),
        ("formula-student", None, DRIVE, ("coil_n", "open")),
        ("alternator", None, DRIVE, ("field", "welded")),
    ],
)
def test_the_replay_reads_what_the_twin_does(name, settings, steps, fault):
    onset_s = 2.5
    rig, rows = run(name, steps | ({onset_s: fault} if fault else {}), 4, settings=settings, rough=False)
    layout, recording = sensor_layout(rig), from_rows(rig, [row | {"ignition": 1} for row in rows])
    moves = Moves(layout, recording, late_s=0.005)
    samples = Samples(rig, recording, moves, Strictness(200, 0, 0, 0))
    faults = candidates(layout, samples)
    model = Model(Replayer(layout, recording, moves, samples.times_s), samples, faults, [], moves.signals)
    which, point = 0, model.rated
    if fault:
        part, kind, *size = fault
        which = next(at for at, each in enumerate(faults) if (each.part, each.fault) == (part, kind))
        size = [rig.part[part].open_circuit_v(*size)] if kind == "soc" else size
        point = np.array([faults[which].steps(*size) if size else 0, onset_s, np.inf])
    (read,) = model.predict(np.array([which]), point[None])
    judged = (samples.weights > 0) & (~samples.in_doubt & (samples.times_s != onset_s))[:, None]
    assert judged.sum() > 100
    errors = np.abs(read - samples.values) / samples.spans * judged
    # The twin holds a field through each tick, and so lags by half of one.
    assert errors.max() < (0.012 if layout.alternators else 0.005)
