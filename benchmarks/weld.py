"""Seeded openings of `precharge` through the whole sequencer, half of them with `main_p` welded.

Each sensor has 0.2 V rms of noise, and the twin's bleed resistor and capacitors are each up to 20 % off the
values that the controller derives its limits from.
"""

import argparse
import random
import sys
from concurrent.futures import ProcessPoolExecutor

from hil.bench.rigs.virtual import VirtualRig
from hil.rig.load import load_rig

TARGET_S = 0.4
RIG = load_rig("precharge", {f"sensor.{name}.noise_v": 0.2 for name in ("v_battery", "v_bus", "v_rear")})


def run(seed: int) -> tuple[bool, float]:
    """Whether every verdict of the opening was right, and how long the first took."""
    chance, welded = random.Random(seed), seed % 2 == 1
    parts = dict(RIG.part)
    capacitance = chance.uniform(0.8, 1.2)
    for name, key, factor in (
        ("r_bleed", "ohms", chance.uniform(0.8, 1.2)),
        ("r_precharge", "ohms", chance.uniform(0.8, 1.2)),
        ("c_front", "farads", capacitance),
        ("c_rear", "farads", capacitance),
    ):
        parts[name] = parts[name].model_copy(update={key: getattr(parts[name], key) * factor})
    rig = VirtualRig(RIG, seed, twin_rig=RIG.model_copy(update={"part": parts}), announce_faults=False)
    rig.set(ready=True)
    rig.wait_for(lambda row: row["main_p"] and not row["precharge"])
    if welded:
        rig.inject("main_p", "welded")
    rig.set(ready=False)
    took_s = rig.wait_for(lambda row: row["weld.verdict"] != "none")
    first = rig.row["weld.verdict"]
    rig.wait_for(lambda row: row["sequencer.state"] != "opening")
    expected = ("welded", "welded:main_p") if welded else ("open", "")
    return (first, rig.row["faults"]) == expected, took_s


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    runs = parser.parse_args().runs
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(run, range(runs), chunksize=100))
    wrong = sum(not right for right, _ in results)
    times_s = sorted(took_s for _, took_s in results)
    late = sum(took_s > TARGET_S for took_s in times_s)
    print(f"{runs} openings: {wrong} wrong (target: 0)")
    print(f"verdict after {times_s[runs // 2]:.2f} s, at worst {times_s[-1]:.2f} s; {late} past {TARGET_S} s")
    return int(bool(wrong or late))


if __name__ == "__main__":
    sys.exit(main())
