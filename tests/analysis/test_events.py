"""Made-up vehicles, with the quirks of real ones."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from hil.errors import InputError
from tests.analysis.vehicles import CYCLE, Sensor, Vehicle, any_vehicle, as_table, driving, run

CAR = Vehicle()
CLOSED = ((0, "closed"),)
QUIRKS = {
    "plain": CAR,
    "coarse": Vehicle(volts=371, rise_s=0.03, decay_s=3, bus=Sensor(0.02, 4, offset_v=2.5)),
    "slow decay": Vehicle(decay_s=60, bus=Sensor(step_v=1, offset_v=-1), battery=Sensor(0.1)),
    "slow frames": Vehicle(rise_s=0.25, bus=Sensor(0.2, 0.5), battery=Sensor(0.2, 0.5)),
    "late battery": Vehicle(battery=Sensor(0.1, 0.5, delay_s=0.3), bus=Sensor(step_v=2), decay_s=10),
    "battery once a second": Vehicle(battery=Sensor(1, 1)),
    "noisy": Vehicle(battery=Sensor(noise_v=0.4), bus=Sensor(noise_v=0.4)),
    "fast": Vehicle(bus=Sensor(0.002, 0.01, 0.1)),
    "48 V": Vehicle(volts=48),
    "1200 V": Vehicle(volts=1200, bus=Sensor(step_v=1)),
}
each_quirk = pytest.mark.parametrize("vehicle", QUIRKS.values(), ids=QUIRKS)


@pytest.fixture
def analyse(tmp_path):
    def analyse(text, **criteria):
        (tmp_path / "log.csv").write_text(text)
        return run(tmp_path / "log.csv", **criteria)

    return analyse


def edited(edit, vehicle=CAR, *arguments, **options):
    """A table in which `edit(t, battery, bus)` has replaced each row, or dropped it."""
    rows = np.loadtxt(vehicle.table(*arguments, held=True, **options).splitlines()[1:], delimiter=",")
    return as_table(filter(None, (edit(*row) for row in rows)))


def outcomes(analysis):
    return [each.result for each in analysis.precharges], [each.verdict for each in analysis.openings]


@each_quirk
@pytest.mark.parametrize("held", [False, True])
def test_a_cycle(analyse, vehicle, held):
    text = vehicle.table(((2, "precharge"), (3.5, "closed"), (6, "open")), 10, held=held)
    analysis = analyse(text)
    assert outcomes(analysis) == (["complete"], ["open"])
    [precharge], [opening] = analysis.precharges, analysis.openings
    assert (precharge.start_s, opening.at_s) == approx((2, 6), abs=0.1)
    assert (precharge.tau_s, opening.decay_tau_s) == approx((vehicle.rise_s, vehicle.decay_s), rel=0.2)
    [told] = analyse(text, opened_at_s=6).openings
    assert (told.at_s, told.verdict) == (6, "open")
    assert told.after_s <= 1


@each_quirk
def test_a_weld(analyse, vehicle):
    assert outcomes(analyse(vehicle.table(CLOSED), opened_at_s=2)) == ([], ["welded"])


@each_quirk
def test_driving_is_no_event(analyse, vehicle):
    text = vehicle.table(CLOSED, 20, driving(np.random.default_rng(vehicle.volts)))
    assert outcomes(analyse(text)) == ([], [])
    assert analyse(text, opened_at_s=18).openings[0].verdict != "open"


@pytest.mark.parametrize("seed", range(30))
def test_a_contactor_that_stays_closed_is_never_called_open(analyse, seed):
    random = np.random.default_rng(seed)
    text = any_vehicle(random).table(((1, "precharge"), (6, "closed")), 25, driving(random), seed)
    assert analyse(text, opened_at_s=12).openings[0].verdict != "open"


@pytest.mark.parametrize("reach", [0.3, 0.9, 0.96])
def test_a_plateau_is_stalled(analyse, reach):
    [event] = analyse(replace(CAR, reach=reach).table(((1, "precharge"), (3, "open")))).precharges
    assert (event.result, event.final_gap_v) == ("stalled", approx(400 * (1 - reach), abs=1))
    assert event.tau_s == approx(0.1, rel=0.05)


def test_the_gap_that_completes_is_an_option(analyse):
    text = replace(CAR, reach=0.96).table(CYCLE[:1])
    assert outcomes(analyse(text, done_gap_v=20)) == (["complete"], [])


def test_closing_onto_a_plateau_does_not_hide_the_stall(analyse):
    [event] = analyse(replace(CAR, reach=0.8).table(((1, "precharge"), (6, "closed")))).precharges
    assert (event.result, event.final_gap_v) == ("stalled", approx(80, abs=1))
    assert "reached the battery only at 6.0" in event.note


@pytest.mark.parametrize("decay_s", [1, 1e6])
@pytest.mark.parametrize("after_s", [0.05, 0.1, 0.2])
def test_a_rise_cut_short_is_aborted(analyse, after_s, decay_s):
    analysis = analyse(replace(CAR, decay_s=decay_s).table(((1, "precharge"), (1 + after_s, "open"))))
    assert outcomes(analysis) == (["aborted"], [])
    assert analysis.precharges[0].tau_s == approx(0.1, rel=0.1)


def test_a_log_that_ends_in_a_precharge_says_so(analyse):
    [event] = analyse(CAR.table(CYCLE[:1], 1.15)).precharges
    assert (event.result, event.note) == ("aborted", "the log ends while the bus is still rising")


def test_main_may_close_before_the_curve_ends(analyse):
    [event] = analyse(CAR.table(((1, "precharge"), (1.2, "closed")))).precharges
    assert (event.result, event.tau_s) == ("complete", approx(0.1, rel=0.05))


def test_a_rise_between_two_frames_gives_a_bound(analyse):
    [event] = analyse(Vehicle(rise_s=0.01, bus=Sensor(0.2)).table()).precharges
    assert event.result == "complete"
    assert event.tau_s >= 0.01
    assert "upper bound" in event.note


def test_several_cycles_and_a_restart_onto_a_charged_bus(analyse):
    again = ((7, "precharge"), (8, "closed"), (10, "discharge"), (13, "precharge"), (13.1, "discharge"))
    analysis = analyse(CAR.table((*CYCLE, *again, (15, "precharge")), 17))
    assert outcomes(analysis) == (["complete", "complete", "aborted", "complete"], ["open", "open"])
    assert [each.start_s for each in analysis.precharges] == approx([1, 7, 13, 15], abs=0.02)
    assert analysis.precharges[1].from_v == approx(400 * np.exp(-2 / 20), abs=1)


def test_an_opening_begins_with_its_passive_decay_not_its_discharge(analyse):
    [event] = analyse(CAR.table((*CYCLE, (7, "discharge")))).openings
    assert event.at_s == approx(5, abs=0.02)
    assert event.to_60_v_s == approx(2 + 0.3 * np.log(400 * np.exp(-0.1) / 60), abs=0.03)
    assert not event.to_60_v_extrapolated


def test_the_time_to_60_v_is_extrapolated_where_the_log_ends_first(analyse):
    [event] = analyse(CAR.table()).openings
    assert (event.decay_v_per_s, event.to_60_v_s) == approx((20, 20 * np.log(400 / 60)), rel=0.02)
    assert event.to_60_v_extrapolated


def test_a_bus_with_no_capacitor(analyse):
    assert outcomes(analyse(replace(CAR, decay_s=1e-4).table())) == (["complete"], ["open"])


@pytest.mark.parametrize(
    "edit",
    [
        lambda t, battery, bus: (t, battery, bus + 20 * (0.9 < t < 0.93)),
        lambda t, battery, bus: (t, battery, bus + 20 * (0.2 < t < 0.5)),
        lambda t, battery, bus: (t, battery, bus * (not 3 < t < 3.03)),
        lambda t, battery, bus: (t, battery, bus * (not 3 < t < 4)),
        lambda t, battery, bus: (t, battery * (not 3 < t < 4), bus),
        lambda t, battery, bus: (t, 6553.5, 1020) if t < 0.5 else (t, battery, bus),
        lambda t, battery, bus: (t, battery, 511 if t < 0.5 or t > 8 else bus),
        lambda t, battery, bus: (t, 511.5 if 3 < t < 4 else battery, bus),
        lambda t, battery, bus: (t, battery if 0.9 < t < 5 else None, bus),
        lambda t, battery, bus: None if 2.5 < t < 4.5 else (t, battery, bus),
        lambda t, battery, bus: (round(t * 50) / 50, battery, bus),
    ],
    ids=["blip", "long blip", "bus glitch", "bus dropout", "battery dropout", "markers at wake-up",
         "bus marker", "battery marker", "battery frames stop", "hole", "repeated times"],
)  # fmt: skip
def test_quirks_change_nothing(analyse, edit):
    analysis = analyse(edited(edit))
    assert outcomes(analysis) == (["complete"], ["open"])
    assert (analysis.precharges[0].start_s, analysis.openings[0].at_s) == approx((1, 5), abs=0.03)
    assert analyse(edited(edit), opened_at_s=3.01).openings[0].verdict != "open"


def test_a_tables_times_are_used_as_they_are(analyse):
    analysis = analyse(edited(lambda t, *volts: (t - 100, *volts)), opened_at_s=-95)
    assert analysis.precharges[0].start_s == approx(-99, abs=0.02)
    assert analysis.openings[0].verdict == "open"


def test_what_happened_in_a_hole_is_not_guessed(analyse):
    text = edited(lambda t, *volts: None if 4 < t < 8 else (t, *volts), replace(CAR, decay_s=1))
    analysis = analyse(text)
    assert analysis.openings == []
    assert "the bus moved while the log was silent" in analysis.warnings[0]
    assert analyse(text, opened_at_s=5).openings[0].verdict != "welded"


@pytest.mark.parametrize(
    ("told_s", "verdict", "note"),
    [(3, "welded", "did not fall away until 5.0"), (4.6, "welded", ""), (4.8, "open", ""),
     (7, "open", "falling since 5.0"), (0.2, "open", "")],
)  # fmt: skip
def test_a_command_before_or_after_the_fall(analyse, told_s, verdict, note):
    [event] = analyse(CAR.table(), opened_at_s=told_s).openings
    assert event.verdict == verdict
    assert note in event.note


def test_a_release_that_comes_before_the_weld_check_has_decided_is_open(analyse):
    assert analyse(QUIRKS["coarse"].table(), opened_at_s=4.6).openings[0].verdict == "open"


@pytest.mark.parametrize(("reach", "rise_s", "result"), [(1, 0.6, "aborted"), (0.5, 0.15, "stalled")])
def test_a_rise_seen_in_only_a_few_frames(analyse, reach, rise_s, result):
    vehicle = Vehicle(reach=reach, rise_s=rise_s, bus=Sensor(0.2))
    text = vehicle.table(((1, "precharge"), (1.6 if reach == 1 else 3, "open")))
    [event] = analyse(text).precharges
    assert (event.result, event.tau_s) == (result, approx(rise_s, rel=0.3))


def test_a_log_that_ends_soon_after_the_command(analyse):
    assert analyse(replace(CAR, decay_s=60).table(CYCLE, 5.8), opened_at_s=5).openings[0].verdict == "open"
    [event] = analyse(CAR.table(CLOSED, 5.1), opened_at_s=5).openings
    assert (event.verdict, event.note) == ("inconclusive", "the log ends too soon")
    with pytest.raises(InputError, match="outside the bus's readings"):
        analyse(CAR.table(), opened_at_s=20)


def test_a_slower_decay_than_allowed_for_needs_the_option(analyse):
    text = replace(CAR, decay_s=1000).table(CYCLE, 40)
    assert analyse(text, opened_at_s=5).openings[0].verdict != "open"
    assert analyse(text, opened_at_s=5, slowest_decay_s=1000).openings[0].verdict == "open"


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0.001, 0.01, 0.2, 3]),
            st.sampled_from([1, 48, 399, 400, 800]),
            st.sampled_from([-5, 0, 30, 200, 300, 380, 399.9, 400, 900]),
            st.sampled_from([1, 1, 3, 30]),
        ),
        min_size=2,
        max_size=12,
    ),
    st.booleans(),
)
def test_any_voltages_give_finite_results(tmp_path_factory, steps, told):
    rows = np.array([step[:3] for step in steps for _ in range(step[3])])
    rows[:, 0] = np.cumsum(rows[:, 0])
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(as_table(rows))
    with np.errstate(all="raise", under="ignore"):
        try:
            analysis = run(path, opened_at_s=round(rows[len(rows) // 3, 0], 3) if told else None)
        except InputError as error:
            assert re.search("too much junk|outside the bus's readings", error.cause)  # noqa: PT017
            return
    events = analysis.precharges + analysis.openings
    assert np.isfinite([x for each in events for x in vars(each).values() if isinstance(x, float)]).all()
    assert all(each.tau_s > 0 for each in analysis.precharges)
