"""Made-up vehicles: an RC bus, and sensors with the quirks of real ones."""

import math
from dataclasses import dataclass

import numpy as np

from hil.analysis.events import Criteria, analyze, find_events
from hil.analysis.events.opening import Judge
from hil.analysis.reading.selection import Selection

STEP_S = 0.002
# A start, some seconds connected, and a stop.
CYCLE = ((1, "precharge"), (2, "closed"), (5, "open"))


@dataclass(frozen=True)
class Sensor:
    period_s: float = 0.01
    step_v: float = 0.1
    noise_v: float = 0
    offset_v: float = 0
    delay_s: float = 0

    def read(self, true_v, random):
        stride = round(self.period_s / STEP_S)
        index = np.arange(random.integers(stride), len(true_v), stride)
        late_v = true_v[np.maximum(index - round(self.delay_s / STEP_S), 0)]
        noisy_v = late_v + self.offset_v + random.normal(0, self.noise_v, len(index))
        return index * STEP_S, np.round(noisy_v / self.step_v) * self.step_v


@dataclass(frozen=True)
class Vehicle:
    volts: float = 400
    rise_s: float = 0.1
    decay_s: float = 20
    # What share of the battery a precharge heads for.
    reach: float = 1
    from_v: float = 0
    battery: Sensor = Sensor()
    bus: Sensor = Sensor()

    def readings(self, script=CYCLE, seconds=9, sag=lambda t: 0 * t, seed=0):
        """The times and volts of the battery and of the bus.

        `script` holds times and states: precharge, closed, open or discharge. `sag` gives the share of the
        battery's voltage that a load takes from it while closed; the cables drop a quarter as much again.
        """
        times_s = np.arange(0, seconds, STEP_S)
        battery_v, bus_v = np.full(len(times_s), float(self.volts)), np.full(len(times_s), float(self.from_v))
        for at_s, state in ((0, "open"), *script):
            now = round(at_s / STEP_S)
            since_s, start_v = times_s[now:] - at_s, bus_v[now]
            battery_v[now:] = self.volts
            if state == "closed":
                battery_v[now:] *= 1 - sag(times_s[now:])
                bus_v[now:] = self.volts * (1 - 1.25 * sag(times_s[now:]))
            elif state == "precharge":
                towards_v = self.reach * self.volts
                bus_v[now:] = towards_v + (start_v - towards_v) * np.exp(-since_s / self.rise_s)
            else:
                bus_v[now:] = start_v * np.exp(-since_s / (self.decay_s if state == "open" else 0.3))
        random = np.random.default_rng(seed)
        return self.battery.read(battery_v, random), self.bus.read(bus_v, random)

    def table(self, *arguments, held=False, **options):
        """As CSV: a row for each reading, or, if `held`, a row every 10 ms with the latest of each."""
        battery, bus = self.readings(*arguments, **options)
        if held:
            times_s = np.arange(max(battery[0][0], bus[0][0]), bus[0][-1], 0.01)
            columns = [v[np.searchsorted(t, times_s + 1e-9) - 1] for t, v in (battery, bus)]
            return as_table(zip(times_s, *columns, strict=True))
        rows = [(t, v, None) for t, v in zip(*battery, strict=True)]
        rows += [(t, None, v) for t, v in zip(*bus, strict=True)]
        return as_table(sorted(rows, key=lambda row: row[0]))


def as_table(rows):
    lines = (",".join("" if cell is None else f"{cell:.3f}" for cell in row) for row in rows)
    return "time_s,v_battery,v_bus\n" + "".join(f"{line}\n" for line in lines)


def run(path, selection=None, **criteria):
    with analyze(path, selection or Selection(), Criteria(**criteria)) as analysis:
        return analysis


def told(analysis, times_s):
    """The verdicts, had the contactor been told to open at each of these times."""
    _, falls, _ = find_events(analysis.track, Criteria())
    return {Judge(analysis.track, 60).told(at_s, falls).verdict for at_s in times_s}


def driving(random, most=0.12):
    """A `sag` of load steps and ramps, each held for 0.1 to 3 s."""
    edges_s = np.cumsum(np.column_stack([random.uniform(0.1, 3, 60), 10 ** random.uniform(-2, 0.5, 60)]))
    shares = np.repeat(random.uniform(-most / 3, most, 60), 2)
    return lambda t: np.interp(t, edges_s, np.roll(shares, -1))


def any_vehicle(random):
    volts = random.choice([96, 200, 350, 400, 600, 800, 1200])
    steps_v = [step for step in (0.01, 0.1, 0.5, 1, 2, 4) if step < volts / 90]

    def sensor(periods_s, steps_v, offsets_v, delays_s):
        noise_v = random.choice([0, 0.0002, 0.0007]) * volts
        period_s, step_v, delay_s = map(random.choice, (periods_s, steps_v, delays_s))
        return Sensor(period_s, step_v, noise_v, random.uniform(*offsets_v) * min(1, volts / 350), delay_s)

    bus = sensor([0.01, 0.02, 0.05, 0.1, 0.2], steps_v, (-1, 2.5), [0, 0.02])
    return Vehicle(
        volts=volts,
        rise_s=max(bus.period_s, math.exp(random.uniform(math.log(0.02), math.log(0.8)))),
        decay_s=random.choice([1, 3, 10, 30, 60]),
        battery=sensor([0.01, 0.1, 0.2, 1], steps_v[:4], (0, 0), [0, 0.05, 0.3]),
        bus=bus,
    )
