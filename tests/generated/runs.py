"""One seeded, rough run of a generated circuit: start, load steps, an opening or a stop, and a second start.

The twin adds spikes, stray zeros, late relays and sensors that disagree. Odd seeds weld one contactor.
"""

import random
from enum import StrEnum
from typing import NamedTuple

from hil.bench.rigs.virtual import VirtualRig
from hil.bringup.summary import summarise
from hil.trace.rows import active_faults
from tests.generated.circuits import accepted_rig, spread

# What the run itself asks for.
EXPECTED = {"emergency_stop", "opened_under_load"}
GIVE_UP_S = 120
# The heaviest load sags the battery by a tenth.
HEAVIEST = 9


class Finding(StrEnum):
    RIGHT = "right"
    FALSE_FAULT = "false fault"
    MISSED_WELD = "missed weld"
    MISNAMED_WELD = "misnamed weld"
    # Found late or never, as `hil check` says of this contactor or of a load this heavy.
    UNSEEN_WELD = "unseen weld"


class Result(NamedTuple):
    seed: int
    finding: Finding
    detail: str = ""


class Run:
    def __init__(self, seed, family=accepted_rig):
        self.seed, self.chance = seed, random.Random(f"run {seed}")
        self.rig = rig = family(seed)
        self.bench = VirtualRig(rig, seed, announce_faults=False, rough=True)
        self.bench.observers.append(self._note_faults)
        self.faults = {}
        self.load_ohms = None
        table = rig.sequencer
        switches = [name for name in (*table.contactors, *table.precharge) if name in rig.switches]
        self.weld = self.chance.choice(switches) if seed % 2 and rig.weld else None

    def _note_faults(self, row):
        for fault in active_faults(row):
            if fault not in EXPECTED:
                self.faults.setdefault(fault, row["time_s"])

    def until(self, *states):
        """Whether one of these states came, and not `fault` or nothing."""
        self.bench.wait_for(lambda row: row["sequencer.state"] in (*states, "fault"), GIVE_UP_S)
        return self.bench.row["sequencer.state"] in states

    def load(self):
        battery = self.rig.part["battery"]
        self.load_ohms = max(battery.volts / spread(self.chance, 0.5, 300), HEAVIEST * battery.ohms)
        self.bench.inject("r_load", "ohms", self.load_ohms)

    def unload(self):
        self.bench.inject("r_load", "none")

    def drive(self):
        bench, chance = self.bench, self.chance
        bench.set(ready=True)
        if not self.until("main"):
            return False
        bench.wait_for({"sequencer.waiting": {"one_of": ["nothing", "request_drop", "discharge"]}})
        bench.run(0.1)
        for _ in range(2):
            self.load()
            bench.run(chance.uniform(0.05, 0.2))
            self.unload()
            bench.run(chance.uniform(0.05, 0.1))
        self.load_ohms = None
        return not self.faults

    def open(self):
        """In order, and in a third of the runs under a load that may go at any moment."""
        bench, chance = self.bench, self.chance
        if chance.random() < 1 / 3:
            self.load()
            bench.run(0.05)
        bench.set(ready=False)
        if self.load_ohms and chance.random() < 0.3:
            bench.run(chance.uniform(0, 1))
            self.unload()
        self.until("off")
        self.unload()

    def stop(self):
        self.bench.set(emergency_stop=True, ready=False)
        self.bench.run(0.1)
        self.bench.set(emergency_stop=False)

    def play(self):
        bench, chance = self.bench, self.chance
        soc = chance.uniform(0.1, 1)
        for name in filter(lambda name: name.startswith("battery"), self.rig.part):
            bench.inject(name, "soc", soc)
        bench.run(0.2)
        if not self.drive():
            return self.result(Finding.FALSE_FAULT)
        if self.weld:
            bench.inject(self.weld, "welded")
        orderly = chance.random() < 0.8
        self.open() if orderly else self.stop()
        if self.weld and self.rig.output[self.weld].aux:
            bench.run(0.2)
        if self.weld and orderly and not self.welds() and not self.is_listed_as_unseen():
            return self.result(Finding.MISSED_WELD)
        if not self.weld and orderly and bench.row.get("weld.verdict", "open") != "open":
            return self.result(Finding.FALSE_FAULT)
        found_at_once = bool(self.welds())
        if not found_at_once:
            bench.run(spread(chance, 0.05, 2))
            bench.wait_for(lambda row: row["sequencer.state"] == "off" or self.welds(), GIVE_UP_S)
            bench.set(ready=True)
            bench.step()
            self.until("main")
            if self.weld and not self.welds() and (when := self.unseen_when()):
                # Behind a fixed resistor, closing onto a weld shows only as too fast a rise.
                if when == "at any time" or (
                    not self.rig.sequencer.precharge and "precharge_too_fast" in self.faults
                ):
                    return self.result(Finding.UNSEEN_WELD)
                bench.run(0.5)
                bench.set(ready=False)
                self.until("off")
        return self.result(self.judge(late=orderly and not found_at_once))

    def welds(self):
        return [fault.partition(":")[2].split("+") for fault in self.faults if fault.startswith("welded")]

    def unseen_when(self):
        return summarise(self.rig)["unseen_welds"].get(self.weld)

    def is_listed_as_unseen(self):
        if self.unseen_when() in ("at any time", "until the next start"):
            return True
        least_ohms = summarise(self.rig)["modes"]["drive"]["weld_check"]["least_load_ohms"]
        return self.load_ohms and self.load_ohms < least_ohms

    def judge(self, late):
        if not self.weld:
            return Finding.FALSE_FAULT if self.faults else Finding.RIGHT
        if not self.welds():
            return Finding.MISSED_WELD
        if not all(self.weld in named for named in self.welds()):
            return Finding.MISNAMED_WELD
        return Finding.UNSEEN_WELD if late else Finding.RIGHT

    def result(self, finding):
        faults = ", ".join(f"{fault} at {at_s:.2f} s" for fault, at_s in self.faults.items())
        return Result(self.seed, finding, f"{self.weld or 'nothing'} welded; {faults or 'no fault'}")


def run(seed, family=accepted_rig):
    return Run(seed, family).play()
