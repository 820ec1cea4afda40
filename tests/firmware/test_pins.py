"""The pin layer and the Arduino API, on the sketches in sketches/."""

import re
import runpy
import shutil
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.firmware.kit import SOURCE_DIR
from hil.rig.load import load_rig
from tests.firmware.kits import build_in_copy
from tests.support import program

SKETCHES = Path(__file__).with_name("sketches")
RIG = load_rig("precharge", {"external.step_timeout_s": 60})


@pytest.fixture(scope="module")
def sketch(kit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sketch")
    shutil.copytree(SKETCHES / "habits", folder / "habits")
    return build_in_copy(kit, folder, "../habits")


@pytest.fixture
def start(sketch, monkeypatch):
    def with_habit(habit, rig=RIG):
        monkeypatch.setenv("HABIT", habit)
        return VirtualRig(rig, firmware=f"{sketch} --verbose")

    return with_habit


def lit_at(bench, seconds=1):
    """The times at which the lamp changes."""
    rows = [bench.row or {"ready_lamp": 0}] + [
        bench.step() for _ in range(round(seconds * bench.rig.rate_hz))
    ]
    return [b["time_s"] for a, b in pairwise(rows) if a["ready_lamp"] != b["ready_lamp"]]


def printed(capfd):
    return re.findall(r"Serial: (.*)", capfd.readouterr().err)


# Each waits from 490 ms to 500 ms; 470 letters take 490 ms at 9600 baud. A command counts from the next tick.
@pytest.mark.parametrize("habit", ["delay", "millis", "micros", "print", "halt"])
def test_every_way_of_waiting_takes_the_benchs_time_and_the_outputs_hold(start, habit):
    with start(habit) as bench:
        assert lit_at(bench) == [pytest.approx(0.505, abs=0.006)]
    assert not bench.mistakes


@pytest.mark.parametrize("rate_hz", [10, 300])
def test_the_clock_follows_the_rigs_rate(start, rate_hz):
    slow = {f"sensor.{name}.rate_hz": 10 for name in RIG.sensor}
    settings = {"rate_hz": rate_hz, "external.step_timeout_s": 60, "external.timeout_s": 0.3, "weld": False}
    with start("delay", load_rig("precharge", slow | settings)) as bench:
        [at_s] = lit_at(bench)
    assert 0.495 <= at_s <= 0.495 + 2 / rate_hz


@pytest.mark.parametrize(("habit", "at_s"), [("pin", 0.31), ("interrupt", 0.31), ("masked", 0.71)])
def test_a_wait_for_a_pin_or_an_interrupt_ends_with_the_input(start, habit, at_s):
    with start(habit) as bench:
        assert not lit_at(bench, 0.3)
        bench.set(cranking=True)
        assert lit_at(bench) == [pytest.approx(at_s)]


def test_pwm_holds_a_coil_of_either_kind_and_an_input_pin_drives_none(start):
    with start("pwm") as bench:
        assert (bench.run(0.05)["ready_lamp"], bench.row["weld_lamp"]) == (1, 0)
        assert (bench.run(0.2)["ready_lamp"], bench.row["weld_lamp"]) == (1, 1)
    with start("no-mode") as bench:
        assert (bench.run(0.2)["ready_lamp"], bench.row["weld_lamp"]) == (0, 0)


def test_a_tone_ends_by_itself(start):
    with start("tone") as bench:
        assert lit_at(bench) == pytest.approx([0.01, 0.51])


def test_the_wiring_reports_a_fault_with_its_place(start):
    with start("none") as bench:
        bench.set(brake=True)
        assert bench.run(0.05)["faults"] == "welded:main_n"
        bench.set(brake=False)
        assert bench.run(0.05)["faults"] == ""


@pytest.mark.parametrize(
    ("habit", "lines"),
    [
        # 400 V of 1000 V; a pin above full scale; an open pin pulled up; a pin wired to an output.
        ("adc", ["409", "199", "1638", "4095", "1", "1"]),
        ("pulse", ["800", "0"]),
        ("text", ["Bus: 399.5 V at 12", "401", "{ FF 1017-0.331", "5 3 0"]),
    ],
)
def test_what_a_sketch_reads_and_prints(start, capfd, habit, lines):
    with start(
        habit, load_rig("precharge", {"external.step_timeout_s": 60, "sensor.v_battery.noise_v": 0})
    ) as bench:
        bench.run(0.1)
    assert printed(capfd) == lines


def test_it_prints_nothing_unless_asked(sketch, monkeypatch, capfd):
    monkeypatch.setenv("HABIT", "text")
    with VirtualRig(RIG, firmware=sketch) as bench:
        bench.run(0.1)
    assert capfd.readouterr() == ("", "")


def test_the_eeprom_starts_erased_and_outlives_a_restart(start, capfd):
    with start("eeprom") as bench:
        bench.run(0.05)
        bench.restart()
        bench.run(0.05)
    assert printed(capfd) == ["-1", "0"]


def test_the_watchdog_resets_a_sketch_that_has_halted(start, capfd):
    with start("watchdog") as bench:
        assert lit_at(bench, 1.2) == pytest.approx([0.61, 0.61 + 0.256], abs=0.03)
    assert printed(capfd) == ["-1", "0"]
    assert not bench.mistakes


def test_a_crash_is_not_taken_for_a_halt(start, capfd):
    with start("crash") as bench:
        bench.run(0.3)
    assert "it ended with exit code 1" in str(bench.mistakes[0])
    assert "runtime error" in (said := capfd.readouterr().err) or "AddressSanitizer" in said


def test_bare_c_spins_on_its_own_timer_takes_an_argument_and_may_end(kit, tmp_path):
    firmware = build_in_copy(kit, tmp_path, SKETCHES / "bare/main.c")
    with VirtualRig(RIG, firmware=f"{firmware} 295") as bench:
        assert lit_at(bench) == [pytest.approx(0.31)]
    assert not bench.mistakes


@pytest.mark.parametrize(
    ("sources", "said"),
    [("nowhere", "nowhere is not there"), (SKETCHES / "habits/habits.ino", "Add hil_wiring")],
)
def test_make_says_what_is_missing(kit, sources, said):
    command = [program("make"), "--dry-run", "-C", kit, f"FIRMWARE={sources}"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, said in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize(
    ("sketch_text", "added"),
    [
        ("void a() { b(1); } int b(int x) { return x; }", "int b ( int x ) ; void a"),
        ("void a() {} struct S {}; void b() { c({}); } void c(S s) {}", "void c ( S s ) ; void b"),
        ("void a() { b(); } static inline struct S *b() { }", "static inline struct S * b ( ) ; void a"),
        ("static void b(); void a() { b(); } void b() {}", "void b ( ) ; void a"),
        (
            "void a() { b(); } __attribute__((cold)) void b() {}",
            "__attribute__ ( ( cold ) ) void b ( ) ; void a",
        ),
        ("namespace n { int x; } void a() { b('}', \"{\"); } void b() {}", "void b ( ) ; void a"),
        ("auto f = [] { b(); }; int t[] = {1}; void b() {}", "void b ( ) ; auto f"),
        ("void a() { s.b(); p->b(); } void b(Later l) {}", None),
        ("void a() { b(); } void S::b() {}", None),
        ("void a() { b(); } void b(int x = 1) {}", None),
        ("struct S { S(); }; S::S() : x{1} {} bool operator==(S a, S b) { }", None),
    ],
)
def test_a_prototype_goes_before_the_first_use(sketch_text, added):
    with_prototypes = runpy.run_path(str(SOURCE_DIR / "arduino/prototypes.py"))["with_prototypes"]
    text = f'# 1 "header.h"\nvoid h() {{ b(); }}\n# 1 "a.ino"\n{sketch_text}\n'
    prototype, _, user = (added or "").partition(" ; ")
    assert with_prototypes(text) == (text.replace(user, f"{prototype}; {user}") if added else text)
