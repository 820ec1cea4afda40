"""What `hil check` says of a generated design, held against the twin driven by hand, with no controller."""

import random
import re

from hil.bringup.summary import summarise
from hil.errors import InputError
from hil.rig.load import rig_from_data
from hil.rig.validate.whole import circuit_mistakes
from hil.twin.twin import Twin
from tests.generated.designs import design_data

TICK_S = 0.002


class ByHand:
    """The first string's precharge, with relays that take no time."""

    def __init__(self, data, soc=1):
        outputs = {name: {"kind": "solid_state"} for name in data["output"]}
        parts = {
            name: each | {"soc": soc} if name.startswith("battery") else each
            for name, each in data["part"].items()
            if each["kind"] != "coil"
        }
        self.rig = rig = rig_from_data(
            data | {"part": parts, "output": outputs, "rate_hz": 500}, circuit_mistakes
        )
        self.twin, self.mains = Twin(rig), {"main_p", "main_n", "main_s"} & set(parts)
        beside = "main_n" if "bus-" in parts.get("r_precharge", {}).get("between", ()) else "main_p"
        self.charging = (
            {"boost_on"} if "boost" in parts else ({"precharge"} & set(parts)) | self.mains - {beside}
        )
        self.done_gap_v = rig.sequencer.done_gap_v or 0.025 * rig.part["battery"].volts

    @property
    def gap_v(self):
        return self.twin.value("v_battery") - self.twin.value("v_bus")

    def close(self, contacts):
        self.twin.drive(frozenset(contacts) ^ self.rig.normally_closed)

    def until(self, is_over, limit_s):
        """The time taken, or None."""
        began_s = self.twin.now_s
        while not is_over():
            if (passed_s := self.twin.now_s - began_s) > limit_s:
                return None
            self.twin.advance(self.twin.now_s + max(TICK_S / 4, passed_s / 200))
        return self.twin.now_s - began_s

    def precharge(self):
        self.close(self.charging)
        figures = {"time_s": self.until(lambda: self.gap_v <= self.done_gap_v, 200)}
        if "r_precharge" in self.rig.part:
            figures |= {key: self.twin.truth()[f"r_precharge.{key}"] for key in ("joules", "peak_amps")}
        return figures

    def settled_gap_v(self):
        self.close(self.charging)
        self.twin.advance(200)
        return self.gap_v

    def fall_s(self, low_v):
        self.close(self.mains)
        self.twin.advance(self.twin.now_s + 0.1)
        self.close({"dump"} & set(self.rig.part))
        return self.until(lambda: self.twin.value("v_bus") <= low_v, 1e4)

    def droop_v(self, seconds):
        self.precharge()
        self.close(())
        before_v = self.gap_v
        self.twin.advance(self.twin.now_s + seconds)
        return self.gap_v - before_v


def pairs(data, rig):
    """Each of `hil check`'s figures, with the twin's."""
    mode = summarise(rig)["modes"]["drive"]
    for end, soc in (("empty", 0), ("full", 1)):
        hand = ByHand(data, soc)
        yield from (
            (f"{end} {key}", mode["stages"][0][end][key], each) for key, each in hand.precharge().items()
        )
    if (weld := mode.get("weld_check")) and weld["to_low_v_s"]:
        yield "to_low_v_s", weld["to_low_v_s"], hand.fall_s(weld["low_v"])


def is_true(data, message):
    """Whether the reason for a refusal is borne out. One that is not known here is not."""
    parts, hand = data["part"], ByHand(data, soc=0 if "battery empty" in message else 1)
    volts, farads = parts["battery"]["volts"], parts["c_bus"]["farads"]
    if "out of reach" in message:
        return hand.settled_gap_v() > 0.94 * hand.done_gap_v
    if "stated accuracy" in message:
        worst_v = max(ByHand(data, soc).settled_gap_v() for soc in (0, 1))
        return 1.06 * worst_v + 0.01 * volts > hand.done_gap_v
    if "can heat" in message:
        return 1.21 * hand.precharge()["joules"] > 130 * data["sequencer"]["resistor"]["joules_per_k"]
    if "before it can be stopped" in message:
        return parts["boost"]["amps"] / farads * 0.01 > hand.done_gap_v
    if "between the converter's stop" in message:
        return hand.droop_v(0.11) > hand.done_gap_v / 2
    if "would go on feeding it" in message:
        return "dump" in parts and not {"precharge", "main_n"} & set(parts)
    if "nothing discharges" in message:
        return "r_bleed" not in parts
    if "too close to tell" in message:
        # On an empty battery, and with R and C off, the gap is not clear of the noise.
        noise_v = max(data["sensor"]["v_bus"]["noise_v"], 5e-4 * volts)
        bleed_ohms = parts["r_bleed"]["ohms"] if "r_bleed" in parts else 1e9
        return volts * parts["r_precharge"]["ohms"] / bleed_ohms / 2 < 14 * noise_v
    if needed := re.search(r"need it for ([\d.]+) s", message):
        return "r_bleed" not in parts and float(needed[1]) > data["weld"]["discharge_s"]
    return False


def judge(seed):
    """Whether the design was accepted, and what is wrong with what `hil check` says of it."""
    data = design_data(random.Random(f"design {seed}"))
    try:
        rig = rig_from_data(data)
    except InputError as error:
        return False, [] if is_true(data, str(error)) else [f"{seed}: untrue: {error}"]
    return True, [
        f"{seed}: {key} is {said}, and {found} on the twin"
        for key, said, found in pairs(data, rig)
        if found is None or abs(said - found) > 0.05 * found
    ]
