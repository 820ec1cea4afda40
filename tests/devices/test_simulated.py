import threading
import time

import pytest

from hil.control.engine import Engine
from hil.control.fault_table import FAULTS
from hil.devices.simulated import open_simulated
from hil.errors import InputError
from hil.rig.injection import Injection
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig
from hil.twin.twin import Twin
from tests.daemon import wait_until
from tests.devices.support import mixed_rig

RIG = mixed_rig(daemon={"stall_s": 1000})


@pytest.fixture
def devices():
    with open_simulated(RIG, Twin(RIG)) as devices:
        yield devices


def reads(devices, **volts):
    return all(
        devices.readings()[name].value == pytest.approx(each, abs=0.05) for name, each in volts.items()
    )


def present(devices):
    return set(devices.problems())


def test_pins_and_expanders_move_the_twin_and_the_adcs_see_it(devices):
    assert reads(devices, v_high=0, v_far=0)
    devices.drive(frozenset({"high", "far_low"}))
    wait_until(lambda: reads(devices, v_high=12, v_far=12) and devices.contacts() == {"high": True})
    devices.drive(frozenset())
    wait_until(lambda: reads(devices, v_high=0, v_far=0) and devices.contacts() == {"high": False})
    assert not any(devices.pins().values())
    assert present(devices) == set()


def test_leaving_opens_the_twins_contacts_and_ends_the_thread():
    twin, threads = Twin(RIG), set(threading.enumerate())
    with open_simulated(RIG, twin) as devices:
        devices.drive(frozenset(RIG.output))
        wait_until(lambda: twin.closed == set(RIG.output))
    with devices.board.twin():
        twin.advance(twin.now_s + 0.1)
    assert twin.closed == set()
    assert set(threading.enumerate()) <= threads


def test_injections_go_to_the_twin_and_a_reset_ends_them(devices):
    devices.inject(Injection(part="high", fault="welded"))
    devices.inject(Injection(part="v_far", fault="lost"))
    assert (devices.made.welded, devices.made.by_relay) == ({"high"}, False)
    devices.drive(frozenset({"high"}))
    wait_until(lambda: reads(devices, v_high=12, v_far=None))
    devices.drive(frozenset())
    devices.reset()
    assert reads(devices, v_high=0, v_far=0)
    assert devices.made.welded == set()


def test_device_faults_are_rows_of_the_table_and_a_reset_expander_is_not_missed(devices):
    engine = Engine(RIG)
    devices.board.adcs[0x48].lost = True
    devices.board.expanders[0x20].reset()

    def reported():
        for fault, place in devices.problems():
            assert fault in FAULTS
            engine.faults.report(fault, place)
        return set(engine.faults.active)

    wait_until(lambda: reported() == {"adc_lost:0x48", "expander_lost:0x20"})


def test_a_transfer_that_never_returns_is_a_fault_and_holds_up_no_call(monkeypatch):
    rig, held, release = mixed_rig(), threading.Event(), threading.Event()
    with open_simulated(rig, Twin(rig)) as devices:
        monkeypatch.setattr(devices.board.clock, "spend", lambda _: (held.set(), release.wait()))
        assert held.wait(30)
        devices.drive(frozenset({"high"}))
        wait_until(lambda: devices.contacts() == {"high": True})
        for _ in range(30):
            devices.beat(time.monotonic())
        assert present(devices) == {("adc_hung", "0x48"), ("expander_lost", "0x20")}
        release.set()


def test_the_twins_comparator_fires_the_edge():
    rig, fired = load_rig("failover"), threading.Event()
    with open_simulated(rig, Twin(rig)) as devices:
        devices.drive(frozenset({"tie"}))
        wait_until(lambda: not devices.pins()["comparator"])
        devices.on_comparator(fired.set)
        devices.inject(Injection(part="system_2", fault="short"))
        assert fired.wait(30)
        assert devices.pins()["comparator"]


def test_inputs_reach_the_twin_without_waiting_for_its_solver():
    rig = load_rig("failover")
    with open_simulated(rig, Twin(rig)) as devices:
        generating_v = wait_until(
            lambda: (volts := devices.readings()["v_system_1"].value or 0) > 13 and volts
        )
        tick = threading.Thread(target=devices.set_inputs, args=[Inputs(generator_fault=True)])
        with devices.board.twin():
            tick.start()
            tick.join(30)
            assert not tick.is_alive()
        wait_until(lambda: devices.readings()["v_system_1"].value < generating_v - 0.5)


def test_a_scan_that_cannot_fit_is_refused_at_start():
    rig = mixed_rig(rate_hz=1000)
    with pytest.raises(InputError, match="cannot fit"):
        open_simulated(rig, Twin(rig))
