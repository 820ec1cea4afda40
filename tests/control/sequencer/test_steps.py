"""Each step at its limits, on readings given by hand and a stage with round figures."""

import math
from dataclasses import replace

import pytest

from hil.control.sequencer.closing import GapClosed, MainMade
from hil.control.sequencer.connected import Connected, LowCurrent, Trickling
from hil.control.sequencer.discharge import Discharge
from hil.control.sequencer.inlet import InletSafe
from hil.control.sequencer.isolation import Isolated
from hil.control.sequencer.links import BatteryPresent, LinksParted, ModulesMatch
from hil.control.sequencer.planning.route import Pair
from hil.control.sequencer.planning.weld_tests import DeadProof
from hil.control.sequencer.rise import Curve, Rise
from hil.control.sequencer.step import Procedure, Sense, Step
from hil.control.sequencer.terminals import Backfeed, Dead
from hil.control.snapshot import Reading
from tests.control.sequencer.steps import BEGIN_S, BUS, BUSES, HAIR, NONE, PLAN, STAGE, Trial, edge


@pytest.mark.parametrize(
    ("volts", "fault"),
    [
        ({"bus": 390}, False),
        ({"bus": 410}, False),
        ({"v_rear": 390 - HAIR}, "bus_dropped"),
        ({"v_bus": 410 + HAIR}, "bus_dropped"),
        # Under load it may sag to 87 % of its lowest.
        ({"battery": 261, "bus": 261}, False),
        ({"battery": 261 - HAIR, "bus": 261}, "battery_implausible"),
        ({"battery": 500 + HAIR, "bus": 500}, "battery_implausible"),
    ],
)
def test_connected(volts, fault):
    trial = Trial(Connected, tuple(BUSES), hold_s=math.inf)
    assert [trial.at(after_s, **volts) for after_s in (1, 1.04)][-1] == fault


@pytest.mark.parametrize(("bus_v", "at_once"), [(300, False), (300 - HAIR, "bus_dropped")])
def test_a_gap_that_one_sensors_lag_could_make_has_to_last_40_ms(bus_v, at_once):
    trial = Trial(Connected, tuple(BUSES), hold_s=math.inf)
    assert [trial.at(after_s, bus=bus_v) for after_s in (1, 1.039, 1.04)] == [at_once, at_once, "bus_dropped"]


@pytest.mark.parametrize(("battery_v", "sign"), [(380, 1), (420, -1)])
def test_a_gap_is_explained_by_the_lead_and_half_as_much_again(battery_v, sign):
    # 52 mΩ of lead and contacts against the battery's 100 mΩ, and 20 V of sag or of rise.
    edge_v = 10 + 1.5 * 0.52 * 20
    for gap_v, result in ((edge_v - 0.3, False), (edge_v + 0.3, "bus_dropped")):
        trial = Trial(Connected, tuple(BUSES), hold_s=math.inf)
        volts = {"battery": battery_v, "bus": battery_v, "v_rear": battery_v - sign * gap_v}
        assert [trial.at(after_s, **volts) for after_s in (1, 1.04)] == [False, result]


@pytest.mark.parametrize(("kind", "reference_v"), [(Connected, 380), (Trickling, 400)])
def test_only_a_main_contactor_makes_the_battery_reading_a_reference(kind, reference_v):
    trial = Trial(kind, tuple(BUSES))
    trial.at(0, battery=380, bus=380)
    assert trial.sense.stage_v == reference_v


@pytest.mark.parametrize(
    ("volts", "done"),
    [
        ({"bus": 390}, True),
        ({"v_rear": 390 - HAIR}, False),
        ({"bus": 410 + HAIR}, False),
        ({"battery": 395, "bus": 395}, True),
        ({"battery": 395 - HAIR, "bus": 395}, False),
        ({"battery": 501, "bus": 501}, False),
    ],
)
def test_gap_closed(volts, done):
    trial = Trial(GapClosed)
    assert (trial.at(1.99, **volts), trial.at(2, **volts)) == (done, done or "bus_dropped")


@pytest.mark.parametrize(
    ("volts", "made"), [({"bus": 398.5}, True), ({"v_rear": 398.5 - HAIR}, False), ({"bus": 402}, False)]
)
def test_main_is_made_within_half_the_resistors_drop(volts, made):
    trial = Trial(MainMade)
    assert (trial.at(1.99, **volts), trial.at(2, **volts)) == (made, True)


@pytest.mark.parametrize(
    ("inlet_v", "safe"),
    [(60 - HAIR, True), (60, False), (-60, False), (390, True), (410, True), (411, False)],
)
def test_inlet(inlet_v, safe):
    assert Trial(InletSafe, "v_inlet").at(0, v_inlet=inlet_v) == (safe or "inlet_voltage")


@pytest.mark.parametrize(
    ("amps", "low"), [(5, True), (-5, True), (5 + HAIR, False), (-6, False), (None, False)]
)
def test_low_current(amps, low):
    assert Trial(LowCurrent, "amps", hold_s=1).at(0, amps=amps) == low


@pytest.mark.parametrize(
    ("volts", "done"), [({"bus": 59}, True), ({"bus": 59, "v_rear": 60}, False), ({"bus": -60}, False)]
)
def test_discharge(volts, done):
    assert Trial(Discharge, 60, hold_s=1).at(0, **volts) == done


@pytest.mark.parametrize(("other_v", "result"), [(390, True), (410, True), (411, "module_mismatch:a+b")])
def test_modules(other_v, result):
    stage = replace(STAGE, parallel=(Pair(("b", "a"), ("one", "other"), 10),))
    assert Trial(ModulesMatch, stage=stage).at(0, one=400, other=other_v) == result


@pytest.mark.parametrize(
    ("through_resistor", "volts", "present"),
    [
        (False, {"bus": 400}, True),
        (True, {"bus": 390 - HAIR}, True),
        (True, {"bus": 0, "v_rear": 390}, False),
        (False, {"battery": 299}, False),
    ],
)
def test_battery_present(through_resistor, volts, present):
    trial = Trial(BatteryPresent, through_resistor)
    assert (trial.at(7.99, **volts), trial.at(8, **volts)) == (present, present or "stage_timeout")


def test_links_have_parted_once_the_terminals_fall_by_two_margins_and_the_dead_time_is_over():
    trial = Trial(LinksParted, frozenset("a"), hold_s=1, battery=402)
    assert [trial.at(1, battery=398), trial.at(0.99, battery=0), trial.at(1, battery=398 - HAIR)] == [
        False,
        False,
        True,
    ]


@pytest.mark.parametrize(("decay_s", "longest_s"), [(100, 7), (1000, 10)])
def test_links_that_do_not_part_are_welded(decay_s, longest_s):
    # The slowest bus, at twice its time constant, falls 2 V/s; it has 10 V and two margins to go.
    stage = replace(STAGE, buses=BUSES | {"v_bus": replace(BUS, decay_s=decay_s)})
    trial = Trial(LinksParted, frozenset("a"), stage=stage, hold_s=1)
    assert (trial.at(0.99 + longest_s), trial.at(1 + longest_s)) == (False, "welded:a")


@pytest.mark.parametrize(
    ("volts", "result"),
    [
        (60 - HAIR, True),
        (-59, True),
        (60, "a+b"),
        (-400, "a+b"),
        (300, "a"),
        (500, "a"),
        (501, "a+b"),
        (800, "b"),
    ],
)
def test_a_dead_terminal_has_120_ms_to_be_so(volts, result):
    trial = Trial(Dead, DeadProof(NONE, (("a", 400), ("b", 800))), "v_battery")
    expected = (True, True) if result is True else (False, f"welded:{result}")
    assert (trial.at(0.119, battery=volts), trial.at(0.12, battery=volts)) == expected


@pytest.mark.parametrize(
    ("volts", "proves"), [({"bus": 120}, True), ({"bus": -120}, True), ({"v_rear": 120 - HAIR}, False)]
)
def test_backfeed_needs_a_bus_that_would_show(volts, proves):
    trial = Trial(Backfeed, DeadProof(NONE, (("a", 0),)), "v_battery")
    assert trial.at(0, battery=0, **volts) == (proves or "weld_inconclusive:a")


def isolated(from_gap_v, bus=BUS):
    stage = replace(STAGE, buses={"v_bus": bus})
    trial = Trial(Isolated, PLAN.bus_proofs[0], stage=stage, bus=400 - from_gap_v)
    assert trial.at(0, bus=400 - from_gap_v) is False
    return trial


# Two readings' noise, and half-way along the slowest curve.
MARGIN_V, HALF_S = 2 * math.sqrt(2), 4 * math.log(2)


@pytest.mark.parametrize(
    ("from_gap_v", "edge_v"),
    [
        # Up to 5 V of the first gap may be the sensors' offset; the slowest plateau adds 6 V to that.
        (-2, 6 + MARGIN_V),
        (2, 8 + MARGIN_V),
        (9, 11 + MARGIN_V),
        (15, 11 + 4 / 2 + MARGIN_V),
        (-9, -5 - 4 / 2 - MARGIN_V),
        (-4, -5 - MARGIN_V),
    ],
)
def test_a_bus_is_isolated_once_it_is_where_no_fed_one_could_be(from_gap_v, edge_v):
    trial = isolated(from_gap_v)
    results = [trial.at(HALF_S, bus=400 - edge_v * share) for share in (1 - HAIR, 1 + HAIR)]
    assert results == [False, True]


def test_a_bus_that_rises_by_two_margins_is_fed():
    trial = isolated(400)
    assert (trial.at(0, bus=4), trial.at(0, bus=4 + HAIR)) == (False, "welded:precharge")


@pytest.mark.parametrize(("from_gap_v", "travel_v"), [(2, 6), (11.5, 0), (-10, 16), (-100, 40)])
def test_a_bus_that_stays_is_welded_once_the_slowest_decay_would_have_shown(from_gap_v, travel_v):
    trial, due_s = isolated(from_gap_v), 4 + 0.08 + (travel_v + 3 * MARGIN_V) / 2
    volts = {"bus": 400 - from_gap_v, "battery": 400 - from_gap_v}
    assert (trial.at(due_s - HAIR, **volts), trial.at(due_s + HAIR, **volts)) == (False, "welded:main_p")


@pytest.mark.parametrize(
    ("noise_v", "gap_v", "named"),
    [
        (1 / 3, 1, "main_p"),
        (1 / 3, 1 + HAIR, "precharge"),
        (0, -2, "precharge"),
        (0.34, 0, "main_p+precharge"),
    ],
)
def test_a_third_of_the_resistors_drop_tells_the_suspects_apart(noise_v, gap_v, named):
    assert isolated(gap_v, replace(BUS, noise_v=noise_v)).at(100, bus=400 - gap_v) == f"welded:{named}"


def curve(gap_v, bus=BUS):
    """The fastest curve has a time constant of 1 s, and the slowest of 4 s."""
    return Curve(bus, 2, gap_v, BEGIN_S)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_resistor_conducts_once_the_gap_has_closed_by_two_margins(sign):
    assert [curve(sign * 100).has_moved(sign * gap_v) for gap_v in (96, 96 - HAIR, 200)] == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(("sign", "end_v"), [(1, 1.5), (-1, -6)])
def test_too_fast_is_two_margins_beyond_the_fastest_curve(sign, end_v):
    lowest_v = end_v + (100 - end_v - 2) * math.exp(-1.002) - 2
    # Judged by the time of the tick, however early the reading is stamped.
    too_fast = edge(lambda gap_v: curve(sign * 100).too_fast(sign * gap_v, BEGIN_S, BEGIN_S + 1), lowest_v)
    assert too_fast == (True, False)


def test_the_fastest_curve_starts_again_from_a_slower_reading_that_the_next_bears_out():
    def too_fast(gap_v):
        rising = curve(100)
        for after_s, earlier_v in ((1, 63.5), (1.5, 39.9)):
            assert not rising.too_fast(earlier_v, BEGIN_S + after_s, BEGIN_S + after_s)
        return rising.too_fast(gap_v, BEGIN_S + 2, BEGIN_S + 2)

    assert edge(too_fast, 1.5 + 60 * math.exp(-1.002) - 2) == (True, False)


def test_nothing_is_too_fast_once_the_curve_is_within_a_margin_of_its_end():
    ended_s = BEGIN_S + math.log(96.5 / 2) - 0.002
    assert edge(lambda now_s: curve(100).too_fast(-50, now_s, now_s), ended_s) == (True, False)


@pytest.mark.parametrize(
    ("start_v", "limit_v"),
    [(110, 110 - 50 / 2 + 4), (-110, 110 - 50 / 2 + 4), (10.5, 10.375 + 4), (0, 10 + 4)],
)
def test_stalled_is_two_margins_short_of_half_the_slowest_curve(start_v, limit_v):
    sign = math.copysign(1, start_v)
    assert edge(lambda gap_v: curve(start_v).stalled(sign * gap_v, HALF_S, 10), limit_v) == (False, True)
    assert [curve(start_v).stalled(sign * 1000, elapsed_s, 10) for elapsed_s in (0, HAIR)] == [False, True]


def arrived(gap_v, history, bus=BUS):
    rising = curve(100, bus)
    return [rising.arrived(gap_v, bus_v, BEGIN_S + after_s, 10) for after_s, bus_v in history][-1]


@pytest.mark.parametrize(("noise_v", "allowed_v"), [(0.25, 9.25), (2, 6.5)])
def test_arriving_leaves_room_for_noise_but_at_most_half_the_way_to_the_plateau(noise_v, allowed_v):
    gaps_v = allowed_v, -allowed_v, allowed_v + HAIR, -allowed_v - HAIR
    results = [arrived(each, [(0, 0), (0.5, 0)], replace(BUS, noise_v=noise_v)) for each in gaps_v]
    assert results == [True, True, False, False]


@pytest.mark.parametrize("sign", [1, -1])
def test_arriving_needs_a_quarter_of_a_time_constant_with_little_movement(sign):
    assert not arrived(0, [(0, 300), (0.49, 300)])
    most_v = 10 * math.expm1(0.25) + 1
    history = [(0, 0), (0.25, 300), (0.5, 0)]
    assert edge(lambda moved_v: arrived(0, [*history, (0.75, 300 + sign * moved_v)]), most_v) == (True, False)


def test_a_bus_far_quicker_than_the_tick_arrives():
    assert arrived(0, [(0, 0), (1, 400)], replace(BUS, rise_s=1e-6))


def test_the_rise_is_judged_stalled_only_after_the_relays_slack():
    trial = Trial(Rise, bus=200)
    assert (trial.at(0.079, bus=0), trial.at(0.081, bus=0)) == (False, "precharge_stalled")


@pytest.mark.parametrize(
    ("after_s", "volts", "gap_v"),
    [
        (1, {"battery": 390, "bus": 380, "v_rear": 370}, 20),
        (1, {"v_bus": 420}, 20),
        (1, {"battery": None, "bus": 380}, 20),
        (1, {"v_rear": None}, 400),
        (0, {"bus": 0}, 0),
    ],
)
def test_the_resistor_is_heated_by_the_largest_gap_from_first_contact(after_s, volts, gap_v):
    trial = Trial(Rise)
    trial.read(after_s, **volts)
    assert trial.step.resistor_watts(trial.sense) == gap_v**2 / 2


def test_a_step_waits_for_readings_taken_after_every_contact_has_settled():
    sense = Sense(PLAN, now_s=1, stage_v=400)
    procedure = Procedure(sense)
    procedure.start([Step(frozenset(["main_p"]), STAGE)])
    # The next step moves nothing itself, but main_p needs 12 ms.
    procedure.start([GapClosed(frozenset(["main_p"]), STAGE)])
    sense.now_s = 1.02
    for oldest_s, running in ((1.011, True), (1.012, False)):
        sense.readings = {name: Reading(400, 1.02) for name in BUSES} | {"v_battery": Reading(400, oldest_s)}
        procedure.run()
        assert (procedure.step is not None) == running
    assert procedure.on == {"main_p"}
