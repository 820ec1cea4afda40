import pytest

from hil.control.fault_table import FAULTS, Clears, Reaction, Severity
from hil.control.faults import Faults, Trouble


def test_codes_are_unique():
    assert len({row.code for row in FAULTS.values()}) == len(FAULTS)


@pytest.mark.parametrize(
    ("name", "severity"),
    [
        ("can_transmit", Severity.WARNING),
        ("discharge_failed", Severity.ERROR),
        ("resistor_hot", Severity.ERROR),
        ("sensor_lost", Severity.ERROR),
        ("welded", Severity.FATAL),
        ("emergency_stop", Severity.FATAL),
    ],
)
def test_severity(name, severity):
    assert FAULTS[name].severity == severity


def test_the_worst_reaction_rules():
    faults = Faults()
    reactions = [faults.reaction]
    for name in ("sensor_lost", "resistor_hot", "welded"):
        faults.report(name)
        reactions.append(faults.reaction)
    assert reactions == [Reaction.REPORT, Reaction.OPEN, Reaction.OPEN, Reaction.TRIP]


def test_an_occurrence_is_a_fault_becoming_active():
    faults = Faults()
    revisions = []
    for present in (False, True, True, False, False, True):
        faults.set("adc_lost", present, "0x48")
        revisions.append(faults.revision)
    assert faults.memory["adc_lost:0x48"].occurrences == 2
    assert [each - revisions[0] for each in revisions] == [0, 1, 1, 2, 2, 3]


@pytest.mark.parametrize(
    ("name", "clears", "survives"),
    [
        ("adc_lost", Clears.ITSELF, {"retry", "clear"}),
        ("precharge_timeout", Clears.RETRY, {"cause"}),
        ("bus_dropped", Clears.COMMAND, {"cause", "retry"}),
        ("welded", Clears.SERVICE, {"cause", "retry", "restart"}),
    ],
)
def test_how_each_kind_ends(name, clears, survives):
    assert FAULTS[name].clears == clears
    endings = {
        "cause": lambda faults: faults.set(name, False),
        "retry": Faults.end_retries,
        "clear": Faults.clear,
        "restart": lambda faults: Faults(faults.memory.values()),
    }
    for ending, end in endings.items():
        faults = Faults()
        faults.report(name)
        assert faults.awaits_retry == (clears == Clears.RETRY)
        faults = end(faults) or faults
        assert faults.has(name) == (ending in survives)
        assert (name in faults.memory) == (ending != "clear" or ending in survives)


def test_clearing_forgets_conditions_that_have_passed():
    faults = Faults()
    faults.set("adc_lost", True)
    faults.set("adc_lost", False)
    faults.clear()
    assert not faults.memory


def test_a_cleared_weld_stays_cleared_over_a_restart():
    assert Faults([Trouble("welded", "main_p")]).active == ()


def test_places():
    faults = Faults()
    for name, place in (("welded", "link_b+link_c"), ("welded", "main_p"), ("aux_mismatch", "main_n")):
        faults.report(name, place)
    assert faults.places("welded") == {"link_b", "link_c", "main_p"}


def test_a_freeze_frame_goes_to_new_faults_only():
    faults = Faults()
    for name, volts in (("welded", 1), ("bus_dropped", 2)):
        faults.report(name)
        assert faults.needs_freeze_frame
        faults.freeze({"v_bus": volts})
        assert not faults.needs_freeze_frame
    assert [each.freeze_frame for each in faults.memory.values()] == [{"v_bus": 1}, {"v_bus": 2}]


def test_the_memory_is_bounded_and_never_drops_an_active_fault():
    faults = Faults()
    faults.report("welded")
    for place in map(str, range(100)):
        faults.set("sensor_invalid", True, place)
        faults.set("sensor_invalid", False, place)
    assert list(faults.memory) == ["welded", *(f"sensor_invalid:{each}" for each in range(37, 100))]
    for place in map(str, range(100)):
        faults.report("welded", place)
    assert len(faults.active) == 101
