"""Whole drives, junk and start-up markers, and the signals that can witness an opening."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from hil.analysis.events import Criteria, analyze
from hil.analysis.reading.selection import Selection
from hil.errors import InputError
from tests.analysis.drives import any_drive
from tests.analysis.vehicles import as_table, run, told

TIMES_S = np.arange(0, 30, 0.05)


@pytest.mark.parametrize("seed", [pytest.param(n, marks=[pytest.mark.slow] * (n >= 20)) for n in range(200)])
def test_a_whole_drive_has_its_own_events_and_no_others(tmp_path, seed):
    drive = any_drive(seed)
    (tmp_path / "drive.csv").write_text(drive.table)
    with analyze(tmp_path / "drive.csv", Selection(), Criteria()) as analysis:
        assert [each.start_s for each in analysis.precharges] == approx(drive.precharges_s, abs=0.5)
        # The voltages alone cannot always tell a passive decay from the sag that leads into it.
        assert [each.at_s for each in analysis.openings] == approx(drive.openings_s, abs=2.5)
        assert all(each.passed for each in analysis.precharges + analysis.openings)
        closed_s = [at_s for first, last in drive.closed_s for at_s in np.linspace(first + 1, last - 3, 4)]
        assert "open" not in told(analysis, closed_s)


@pytest.mark.parametrize("seed", range(60, 70))
def test_the_contactors_signal_times_each_opening_of_a_drive(tmp_path, seed):
    drive = any_drive(seed)
    (tmp_path / "drive.csv").write_text(drive.table)
    openings = run(tmp_path / "drive.csv", Selection(contactor="closed", current="amps")).openings
    assert [(each.verdict, each.at_s) for each in openings] == [
        ("open", approx(at_s, abs=0.65)) for at_s in drive.openings_s
    ]


@pytest.fixture
def analyse(tmp_path):
    def analyse(bus_v, battery_v=400, other=None, selection=None, **criteria):
        columns = np.broadcast_arrays(TIMES_S, battery_v, bus_v)
        lines = as_table(np.column_stack(columns)).splitlines()
        if other is not None:
            lines = [f"{line},{cell}" for line, cell in zip(lines, ["other", *other], strict=True)]
        (tmp_path / "log.csv").write_text("\n".join([*lines, ""]))
        return run(tmp_path / "log.csv", selection, **criteria)

    return analyse


def events(analysis):
    found = [(each.start_s, each.result) for each in analysis.precharges]
    return [
        (round(at_s, 1), what)
        for at_s, what in sorted(found + [(e.at_s, e.verdict) for e in analysis.openings])
    ]


def through(*points):
    return np.interp(TIMES_S, *zip(*points, strict=True))


def since(at_s):
    return np.maximum(TIMES_S - at_s, 0)


def cycles(*times_s, decay_s=20, rise_s=0.2):
    """Closed at first; then an opening, a precharge, an opening and so on."""
    bus_v = np.full(len(TIMES_S), 400.0)
    for number, at_s in enumerate(times_s):
        towards_v, tau_s = (400, rise_s) if number % 2 else (0, decay_s)
        curve_v = towards_v + (np.interp(at_s, TIMES_S, bus_v) - towards_v) * np.exp(-since(at_s) / tau_s)
        bus_v = np.where(at_s < TIMES_S, curve_v, bus_v)
    return bus_v


@pytest.mark.parametrize("back_s", [0.05, 1], ids=["at once", "by a ramp"])
@pytest.mark.parametrize("lasts_s", [2, 6, 12])
def test_a_bus_that_comes_back_with_no_precharge_was_never_open(analyse, lasts_s, back_s):
    bus_v = through((5, 400), (5 + lasts_s, 300), (5 + lasts_s + back_s, 400))
    assert events(analyse(bus_v)) == []
    assert analyse(bus_v, opened_at_s=5).openings[0].verdict != "open"


def test_shallow_falls_that_end_in_precharges_are_openings(analyse):
    bus_v = np.where(TIMES_S < 4, 400 * (1 - np.exp(-since(1) / 0.2)), cycles(5, 8, 12, 15, 20, 22))
    assert [at_s for at_s, _ in events(analyse(bus_v))] == [1, 5, 8, 12, 15, 20, 22]
    assert events(analyse(cycles(5, 8))) == [(5, "open"), (8, "complete")]


def test_a_return_that_is_not_this_vehicles_precharge_is_a_load_that_ends(analyse):
    bus_v = np.where(TIMES_S < 4, 400 * (1 - np.exp(-since(1) / 0.15)), cycles(5, 8, rise_s=0.8))
    assert events(analyse(bus_v)) == [(1, "complete")]


@pytest.mark.parametrize("battery_v", [330, 410], ids=["sagging", "rising"])
@pytest.mark.parametrize("decay_s", [0.4, 1])
def test_an_opening_under_load_is_not_timed_from_the_sag_before(analyse, battery_v, decay_s):
    bus_v = through((6, 400), (9, 310)) * np.exp(-since(9) / decay_s)
    assert events(analyse(bus_v, through((6, 400), (9, battery_v), (9.1, 400)))) == [(9, "open")]


def test_a_slow_decay_that_carries_on_from_a_sag_is_timed_by_the_batterys_recovery(analyse):
    bus_v = through((6, 400), (9, 340)) * np.exp(-since(9) / 12)
    [(at_s, verdict)] = events(analyse(bus_v, through((6, 400), (9, 355), (9.1, 400))))
    assert (at_s, verdict) == (approx(9, abs=0.3), "open")


def test_a_motor_that_holds_the_bus_up_does_not_delay_the_opening(analyse):
    bus_v = through((5, 400), (5.2, 240), (7, 225), (8, 245), (11, 230), (25, 0))
    assert events(analyse(bus_v)) == [(5, "open")]


def test_a_log_that_ends_in_one_more_sag_has_no_opening(analyse):
    bus_v = through((20, 400), (21, 370), (22, 400), (26, 400), (30, 320))
    assert events(analyse(bus_v)) == []
    assert analyse(bus_v, opened_at_s=28.5).openings[0].verdict != "open"


def test_a_long_drop_out_is_no_opening(analyse):
    assert events(analyse(through((5, 400), (5.05, 0), (12, 0), (12.05, 400)))) == []


@pytest.mark.parametrize(
    ("battery_v", "bus_v", "until_s"),
    [(1023.5, 1023, 3), (511.5, 511.5, 4), (409.5, 409.5, 0.5), (400, 400, 0.3), (400, 999, 4), (700, 0, 2)],
)
def test_start_up_markers_are_no_readings(analyse, battery_v, bus_v, until_s):
    waking, true_v = until_s > TIMES_S, 380 * (1 - np.exp(-since(6) / 0.2))
    analysis = analyse(np.where(waking, bus_v, true_v), np.where(waking, battery_v, 380))
    assert events(analysis) == [(6, "complete")]
    assert "start-up marker" in analysis.warnings[0]


def test_an_inverter_that_wakes_with_zeros_on_a_live_bus_shows_no_precharge(analyse):
    assert events(analyse(400 * (TIMES_S > 0.5))) == []


def spoilt(values_v, share, junk_v):
    random = np.random.default_rng(1)
    return np.where(random.random(len(TIMES_S)) < share, random.uniform(*junk_v, len(TIMES_S)), values_v)


@pytest.mark.parametrize("junk_v", [(2, 50), (0, 0), (0, 650), (900, 1500)], ids=str)
@pytest.mark.parametrize("share", [0.05, 0.25, 0.5, 0.8])
@pytest.mark.parametrize("signal", ["battery_v", "bus_v"])
def test_junk_is_cleaned_or_refused(analyse, signal, share, junk_v):
    signals = {"battery_v": 400, "bus_v": cycles(8, 16, decay_s=1)}
    signals[signal] = spoilt(signals[signal], share, junk_v)
    try:
        found = events(analyse(**signals))
    except InputError as error:
        assert (share > 0.3, "too much junk" in error.cause) == (True, True)  # noqa: PT017
    else:
        assert found == [(approx(8, abs=0.3), "open"), (approx(16, abs=0.5), "complete")]


def amps(flows):
    return np.where(flows, 80 + TIMES_S, 0.4).round(2)


def test_current_tells_what_the_voltages_cannot(analyse):
    by_current, bus_v = Selection(current="other"), cycles(5, 8)
    assert events(analyse(bus_v, 400, amps(abs(TIMES_S - 6.5) < 1.5), by_current)) == []
    bus_v = through((2, 400), (3, 360), (4, 400)) - 400 + cycles(26)
    assert events(analyse(bus_v)) == []
    assert events(analyse(bus_v, 400, amps(abs(TIMES_S - 3) < 1), by_current)) == [(26, "open")]


def test_current_that_flows_on_after_the_command_is_a_weld(analyse):
    bus_v = 340 + 15 * np.sin(3 * TIMES_S)
    assert analyse(bus_v, opened_at_s=9).openings[0].verdict == "inconclusive"
    [opening] = analyse(bus_v, 400, amps(TIMES_S > 0), Selection(current="other"), opened_at_s=9).openings
    assert (opening.verdict, opening.note) == ("welded", "current still flows")


@pytest.mark.parametrize(
    ("option", "closed", "opened"), [("other", 1, 0), ("other", "CLOSED", "Opening"), ("other=4,5", 4, 1)]
)
def test_the_contactors_signal_shows_a_weld_beside_a_good_opening(analyse, option, closed, opened):
    states = np.where((abs(TIMES_S - 8) < 3) | (TIMES_S > 19.97) | (TIMES_S == 2), opened, closed)
    analysis = analyse(cycles(20), 400, states, Selection(contactor=option))
    assert [(round(each.at_s), each.verdict) for each in analysis.openings] == [(5, "welded"), (20, "open")]


def test_a_contactor_that_drops_out_by_itself_is_reported(analyse):
    [opening] = analyse(cycles(9, decay_s=1), 400, [1] * len(TIMES_S), Selection(contactor="other")).openings
    assert (opening.verdict, opening.note) == ("open", "the contactor's signal says closed")


def test_a_state_that_is_neither_closed_nor_open_is_not_guessed(analyse):
    with pytest.raises(InputError, match=r"line 2: '4' .*--contactor 'other=4'"):
        analyse(400, 400, [4] * len(TIMES_S), Selection(contactor="other"))
