"""Whole made-up drives, each of another car, driver and logger, with the events that really happened."""

import math
from dataclasses import dataclass, field

import numpy as np

STEP_S = 0.01


@dataclass
class Drive:
    about: dict
    table: str
    precharges_s: list = field(default_factory=list)
    openings_s: list = field(default_factory=list)
    closed_s: list = field(default_factory=list)


def lagged(values, tau_s):
    """Through a first-order filter."""
    if not tau_s:
        return values
    weights = np.exp(-np.arange(0, 6 * tau_s, STEP_S) / tau_s)
    padded = np.concatenate([np.full(len(weights) - 1, values[0]), values])
    return np.convolve(padded, weights / weights.sum(), "valid")


def throttle(random, seconds, car):
    """The load, from full braking at -0.3 to full power at 1: steps, ramps and a restless foot."""
    times_s = np.arange(0, seconds, STEP_S)
    lengths_s = np.column_stack([random.uniform(0.2, 4, 60), 10 ** random.uniform(-1.5, 0.6, 60)])
    levels = random.uniform(-0.3 * car["regenerates"], 1, 61) * (random.random(61) < 0.7)
    load = np.interp(times_s, np.cumsum(lengths_s), np.repeat([0, *levels], 2)[1:121])
    load *= 1 + car["restless"] * np.interp(times_s, times_s[::15], random.normal(size=len(times_s[::15])))
    return lagged(np.minimum(load, 1), car["smooth_s"])


def any_car(random):
    def one_of(*choices):
        return choices[random.integers(len(choices))]

    volts = one_of(48, 96, 350, 400, 520, 800)
    return {
        "volts": volts,
        "sag": one_of(0.05, 0.12, 0.25, 0.3),
        # The share of the bus's sag that the battery's reading shows. One race car's goes the other way.
        "follows": one_of(0.8, 0.9, 0.5, 0, -0.15),
        "regenerates": one_of(0, 1),
        "restless": one_of(0, 0.05),
        "smooth_s": one_of(0, 0.1, 0.4),
        "battery_lag_s": one_of(0, 0.1, 0.5),
        "battery_period_s": one_of(0.02, 0.1, 0.1, 0.5),
        "period_s": one_of(0.02, 0.05, 0.1),
        "step_v": one_of(0.0002, 0.001, 0.004) * volts,
        "noise_v": one_of(0, 0.0002, 0.0007) * volts,
        "rise_s": one_of(0.05, 0.15, 0.5),
        "decay_s": one_of(0.4, 3, 15, 40),
        "discharge_after_s": one_of(2, 5, math.inf),
        "junk": one_of(0, 0, 0.01, 0.15),
        "dropouts": one_of(0, 3),
    }


def opened(random, car, from_v, load, since_s):
    """Under load, the motor drains the bus to its back-EMF or to nothing, or its inverter trips at once."""
    bus_v = from_v * np.exp(-since_s / car["decay_s"])
    if load > 0.1 and random.random() < 0.6:
        held = random.choice([0, 0.3, 0.7])
        bus_v *= held + (1 - held) * np.exp(-since_s / 0.15)
    elif load < -0.05:
        bus_v *= 1.15 - 0.15 * np.exp(-since_s / 0.05)
    return bus_v * np.exp(-np.maximum(since_s - car["discharge_after_s"], 0) / 0.4)


def any_drive(seed):
    random = np.random.default_rng(seed)
    car = any_car(random)
    volts, drive = car["volts"], Drive(car, "")
    parts = [(np.zeros(300), np.zeros(300), np.zeros(300))]

    def add(bus_v, load=0, closed=0):
        parts.append((bus_v, load + 0 * bus_v, closed + 0 * bus_v))
        return sum(len(each[0]) for each in parts) * STEP_S

    now_s = 3
    for _ in range(random.integers(1, 3)):
        drive.precharges_s.append(now_s)
        rise = np.exp(-np.arange(0, random.uniform(3, 5) * car["rise_s"], STEP_S) / car["rise_s"])
        closed_s = add(volts + (parts[-1][0][-1] - volts) * rise)
        parked = [
            np.zeros(200),
            throttle(random, random.uniform(15, 40), car),
            np.zeros(random.choice([0, 400])),
        ]
        load = np.concatenate(parked)
        now_s = add(volts * (1 - car["sag"] * load), load, 1)
        drive.closed_s.append((closed_s, now_s))
        drive.openings_s.append(now_s)
        now_s = add(
            opened(random, car, parts[-1][0][-1], load[-1], np.arange(0, random.uniform(10, 20), STEP_S))
        )
    bus_v, load, closed = map(np.concatenate, zip(*parts, strict=True))
    battery_v = lagged(volts * (1 - car["follows"] * car["sag"] * load), car["battery_lag_s"])
    # Some logs begin or end while the car is driven.
    start_s = random.choice([0, 0, drive.closed_s[0][0] + random.uniform(3, 8)])
    end_s = random.choice([now_s, now_s, drive.closed_s[-1][1] - random.uniform(0.5, 6)])
    drive.precharges_s = [each for each in drive.precharges_s if each > start_s]
    drive.openings_s = [each for each in drive.openings_s if each < end_s]
    drive.closed_s = [(max(first, start_s), min(last, end_s)) for first, last in drive.closed_s]
    drive.table = logged(random, car, drive, (start_s, end_s), battery_v, bus_v, 300 * load, closed)
    return drive


def logged(random, car, drive, span_s, battery_v, bus_v, amps, closed):
    times_s = np.arange(*span_s, car["period_s"])[:-1]
    times_s += random.uniform(0, 0.3 * car["period_s"], len(times_s))
    events_s = np.array([*drive.precharges_s, *drive.openings_s, -9])
    silent_s = [each for each in random.uniform(*span_s, car["dropouts"]) if abs(events_s - each).min() > 3]
    for at_s in silent_s:
        times_s = times_s[(times_s < at_s) | (times_s > at_s + random.uniform(0.3, 2))]
    now = (times_s / STEP_S).astype(int)
    held = (times_s // car["battery_period_s"] * car["battery_period_s"] / STEP_S).astype(int)
    columns = [times_s]
    for true_v, index in ((battery_v, held), (bus_v, now)):
        noisy_v = (true_v + random.normal(0, car["noise_v"], len(true_v)))[index]
        junk = random.random(len(index)) < car["junk"] * random.integers(2)
        read_v = np.round(noisy_v / car["step_v"]) * car["step_v"]
        columns.append(np.where(junk, random.uniform(0, 1.3 * car["volts"], len(index)), read_v))
    columns += [amps[held] + random.normal(0.5, 0.2, len(now)), closed[held]]
    rows = "".join(
        ",".join(f"{cell:.3f}" for cell in row) + "\n" for row in np.column_stack(columns).tolist()
    )
    return "time_s,v_battery,v_bus,amps,closed\n" + rows
