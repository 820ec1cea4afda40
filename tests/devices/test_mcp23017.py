import pytest

from hil.devices.mcp23017 import Expander
from hil.devices.outputs import Line
from hil.errors import HardwareError
from hil.twin.mcp23017 import Mcp23017
from tests.devices.support import adc_bus

LINES = {"high": Line(pin=1, expander=0x20), "low": Line(pin=14, expander=0x20, active="low")}
BOTH = frozenset(LINES)


class Bench:
    def __init__(self):
        self.bus, _ = adc_bus()
        self.ever_on = set()
        self.chip = self.bus.chips[0x20] = Mcp23017(lambda: self.ever_on.update(self.on))
        self.expander = Expander(self.bus, 0x20, LINES)

    @property
    def on(self):
        return {name for name, line in LINES.items() if self.chip.level(line.pin) == (line.active == "high")}


def test_it_starts_driven_off_without_a_blip_and_leaves_other_pins_alone():
    bench = Bench()
    assert bench.ever_on == set()
    assert [bench.chip.level(pin) for pin in (1, 14, 0, 15)] == [False, True, None, None]


def test_it_follows_commands_and_a_new_start_turns_off_what_was_left_on():
    bench = Bench()
    for on in ({"high"}, {"low", "not on it"}, BOTH):
        bench.expander.follow(frozenset(on), 0)
        assert bench.on == on & BOTH
    Expander(bench.bus, 0x20, LINES)
    assert bench.on == set()


def test_a_reset_is_found_and_closes_nothing_again():
    bench = Bench()
    bench.expander.follow(BOTH, 0)
    bench.chip.reset()
    bench.ever_on.clear()
    for now_s in (0.1, 0.2):
        bench.expander.follow(BOTH, now_s)
    assert (bench.expander.failures, bench.expander.failing, bench.ever_on) == (1, False, set())
    assert bench.chip.level(14) is True


def test_one_that_was_out_of_reach_is_turned_off_when_it_returns():
    bench = Bench()
    bench.expander.follow(BOTH, 0)
    bench.chip.lost = True
    bench.expander.follow(frozenset(), 0.01)
    assert (bench.expander.failing, bench.on) == (True, BOTH)
    bench.chip.lost = False
    bench.expander.follow(frozenset(), 0.1)
    assert (bench.expander.failing, bench.on) == (False, set())


def test_one_lost_write_is_made_again_and_is_no_fault(monkeypatch):
    bench = Bench()
    monkeypatch.setattr(bench.chip, "write", lambda data, now_s: monkeypatch.undo())
    bench.expander.follow(BOTH, 0)
    assert (bench.expander.failures, bench.on) == (0, BOTH)


def test_an_absent_one_is_an_error():
    with pytest.raises(HardwareError, match=r"MCP23017 at 0x21: does not answer"):
        Expander(adc_bus()[0], 0x21, LINES)
