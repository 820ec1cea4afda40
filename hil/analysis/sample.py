"""A made-up drive as a candump log, with its DBC, for a first try of `hil analyze`."""

import math
import struct
from pathlib import Path
from random import Random

from hil.bus.protocol.frame import Frame, Stamped, candump_line
from hil.errors import InputError
from hil.outfile import check_outputs, write_output

DBC = """VERSION ""

NS_ :

BS_:

BU_: Bms Inverter

BO_ 274 Pack: 5 Bms
 SG_ Volts : 0|16@1+ (0.1,0) [0|1000] "V" Inverter
 SG_ Amps : 16|16@1- (0.1,0) [-1000|1000] "A" Inverter
 SG_ Contactor : 32|2@1+ (1,0) [0|2] "" Inverter

BO_ 275 Inverter: 2 Inverter
 SG_ LinkVolts : 0|16@1+ (0.5,0) [0|1000] "V" Bms

VAL_ 274 Contactor 0 "Open" 1 "Precharge" 2 "Closed" ;
"""

_PACK_V, _PACK_OHMS, _CABLE_OHMS = 400, 0.12, 0.03
_PRECHARGE_S, _CLOSED_S, _OPEN_S, _DISCHARGE_S, _END_S = 1, 2, 14, 16, 18
_RISE_TAU_S, _BLEED_TAU_S, _DISCHARGE_TAU_S = 0.1, 20, 0.3
_DRIVEN_S = (4, 12)
_FRAMES_PER_S = 50


def write_sample(log: Path, dbc: Path | None) -> None:
    """Never over a file that holds something else."""
    if dbc is None:
        raise InputError("--sample", "writes a DBC too", "Name it, as in --dbc sample.dbc.")
    missing = {}
    for path, text in ((log, _log()), (dbc, DBC)):
        if not path.exists():
            missing[path] = text
        elif not (path.is_file() and path.stat().st_size == len(text) and path.read_bytes() == text.encode()):
            raise InputError(str(path), "is there already", "Leave out --sample to analyse it.")
    check_outputs([log, dbc] if len(missing) == 2 else list(missing))
    for path, text in missing.items():
        write_output(path, text)


def _log() -> str:
    noise, lines = Random(0), []
    for count in range(_END_S * _FRAMES_PER_S):
        at_s = count / _FRAMES_PER_S
        amps = _amps(at_s)
        pack_v = _PACK_V - _PACK_OHMS * amps
        link_v = _link_v(at_s) - (_PACK_OHMS + _CABLE_OHMS) * amps + noise.gauss(0, 0.1)
        state = (at_s >= _PRECHARGE_S) + (at_s >= _CLOSED_S) if at_s < _OPEN_S else 0
        frames = [Frame(275, struct.pack("<H", max(round(2 * link_v), 0)))]
        if count % 5 == 0:
            frames.append(Frame(274, struct.pack("<HhB", round(10 * pack_v), round(10 * amps), state)))
        lines += [candump_line(Stamped(1_700_000_000 + at_s, frame)) for frame in frames]
    return "".join(lines)


def _amps(at_s: float) -> float:
    """Two bursts of acceleration, each followed by braking."""
    swing = math.sin(math.pi * (at_s - _DRIVEN_S[0]) / 2) if _DRIVEN_S[0] < at_s < _DRIVEN_S[1] else 0
    return swing * (300 if swing > 0 else 80)


def _link_v(at_s: float) -> float:
    """With no load."""
    charged_v = _PACK_V * (1 - math.exp(-max(at_s - _PRECHARGE_S, 0) / _RISE_TAU_S))
    return charged_v * math.exp(
        -max(at_s - _OPEN_S, 0) / _BLEED_TAU_S - max(at_s - _DISCHARGE_S, 0) / _DISCHARGE_TAU_S
    )
