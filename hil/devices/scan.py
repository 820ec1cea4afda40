"""Reads every sensor at its rate, with the ADCs converting side by side.

Once a tick, the sensors that are due join their chip's queue, timed so that the last result arrives just
before the tick. Each chip works through its queue on its own, so one that fails holds up no other. A
conversion that fails publishes nothing: the last reading ages until it is stale.
"""

import errno
import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from hil.control.snapshot import Reading
from hil.devices.adc import AdcDriver, ChipReset
from hil.devices.adc_chips import open_adc
from hil.devices.clock import Clock
from hil.rig.hardware.scan_budget import ScanPlan
from hil.rig.schema import Rig
from hil.rig.tables.sensors import Sensor

# After each look that finds a chip busy, the wait for the next, in conversions. With none left it has hung.
_PATIENCE = (1 / 8, 1 / 2, 2)
# A fault outlasts its cause by this, so that a tick sees it and a loose wire is one fault, not hundreds.
_HOLD_S = 0.5
# The scan ends this long before the tick, so that the two do not compete for the interpreter.
_MARGIN_S = 0.001
_NEAR_ZERO_CODES = 16


@dataclass(eq=False)
class _Channel:
    name: str
    sensor: Sensor
    every: int
    offset: int
    due_scan: int = 0
    last_code: int = 0


@dataclass(eq=False)
class _Chip:
    adc: AdcDriver
    place: str
    queue: deque[_Channel] = field(default_factory=deque)
    converting: _Channel | None = None
    started_s: float = 0.0
    look_s: float = math.inf
    looks: int = 0
    # A conversion that was given up on may still end, and pass for the next one.
    abandoned: bool = False
    fault_until_s: float = 0.0


class Scanner:
    """`step` belongs to one thread. Any other may call `align`, and read `readings` and `faults`."""

    def __init__(self, rig: Rig, i2c: Any, clock: Clock) -> None:
        self._clock = clock
        self._period_s = rig.period_s
        plan = ScanPlan(rig)
        self._lead_s = plan.scan_s + _MARGIN_S
        # Fast sensors first, so that the slow ones' turns do not move their sampling times.
        self._channels = sorted(
            (_Channel(name, each, plan.every[name], plan.offset[name]) for name, each in rig.sensor.items()),
            key=lambda channel: channel.every,
        )
        self._chips = {each: _Chip(open_adc(rig, i2c, each), f"{each:#x}") for each in plan.chip_loads}
        self._turns = list(self._chips.values())
        self._scan = -1
        self._scan_s = self._phase_s = clock.now()
        self.readings = dict.fromkeys(rig.sensor, Reading(None, self._scan_s))
        # Each chip's fault, by its address.
        self.faults: dict[str, str | None] = {chip.place: None for chip in self._turns}

    def align(self, tick_s: float) -> None:
        self._phase_s = tick_s - self._lead_s

    def step(self) -> float:
        """Make the most urgent transfers. Returns when to call again."""
        now_s = self._clock.now()
        if now_s >= self._scan_s:
            self._queue_scan(now_s)
        return min(self._work(now_s), self._scan_s)

    def sweep(self) -> None:
        """Give every sensor one turn now, and wait for them all. Not while another thread steps."""
        for channel in self._channels:
            self._chips[channel.sensor.address].queue.append(channel)
        while (due_s := self._work(self._clock.now())) < math.inf:
            self._clock.idle_until(due_s)

    def _work(self, now_s: float) -> float:
        first = None
        for chip in self._turns:
            if chip.converting is None and chip.queue:
                self._start(chip, now_s)
                return now_s
            if chip.converting and (first is None or chip.look_s < first.look_s):
                first = chip
        if first is None:
            return math.inf
        if first.look_s > now_s:
            return first.look_s
        self._look(first)
        return now_s

    def _queue_scan(self, now_s: float) -> None:
        self._scan += 1 + int((now_s - self._scan_s) / self._period_s)
        earliest_s = max(now_s, self._scan_s + self._period_s / 2)
        periods = math.floor((earliest_s - self._phase_s) / self._period_s) + 1
        self._scan_s = self._phase_s + periods * self._period_s
        for channel in self._channels:
            queue = self._chips[channel.sensor.address].queue
            if channel.due_scan <= self._scan and channel not in queue:
                queue.append(channel)
                channel.due_scan = self._scan + 1 + (channel.offset - self._scan - 1) % channel.every

    def _start(self, chip: _Chip, now_s: float) -> None:
        channel = chip.converting = chip.queue.popleft()
        try:
            chip.adc.start(channel.sensor)
        except OSError as error:
            self._fail(chip, channel, _bus_fault(error))
        else:
            chip.started_s, chip.look_s, chip.looks = now_s, self._clock.now() + chip.adc.slowest_s, 0

    def _look(self, chip: _Chip) -> None:
        channel = chip.converting
        assert channel is not None
        try:
            if chip.adc.done():
                self._collect(chip, channel)
            elif chip.looks < len(_PATIENCE):
                chip.look_s = self._clock.now() + _PATIENCE[chip.looks] * chip.adc.slowest_s
                chip.looks += 1
            else:
                self._fail(chip, channel, "adc_hung")
        except ChipReset:
            self._fail(chip, channel, "adc_reset")
        except OSError as error:
            self._fail(chip, channel, _bus_fault(error))

    def _collect(self, chip: _Chip, channel: _Channel) -> None:
        if chip.abandoned:
            chip.abandoned, chip.converting = False, None
            chip.queue.appendleft(channel)
            return
        code = chip.adc.result()
        # A reset just after the read-back would read as zero.
        if code == 0 and abs(channel.last_code) > _NEAR_ZERO_CODES:
            chip.adc.confirm()
        channel.last_code, chip.converting = code, None
        self.readings[channel.name] = Reading(channel.sensor.from_code(code), chip.started_s)
        if chip.started_s > chip.fault_until_s:
            self.faults[chip.place] = None

    def _fail(self, chip: _Chip, channel: _Channel, fault: str) -> None:
        chip.converting, chip.abandoned, self.faults[chip.place] = None, True, fault
        chip.fault_until_s = self._clock.now() + _HOLD_S
        # A failure can take a second, and then the same chip would always be first.
        self._turns.sort(key=lambda each: each is chip)
        # A slow sensor does not wait for its next turn.
        channel.due_scan = self._scan + 1


def _bus_fault(error: OSError) -> str:
    return "adc_hung" if error.errno == errno.ETIMEDOUT else "adc_lost"
