import asyncio
import time

import can
import pytest

from hil.devices.safe import load_outputs
from hil.errors import HardwareError, InputError
from hil.rig.injection import Injection
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig
from hil.service.process import Ending, Launch, running
from tests.devices.kernel import Pi
from tests.devices.support import mixed_rig
from tests.service.live import hanging, live, on_loop, until

SWITCHES = {"main_p", "main_n", "precharge"}


async def start_precharge(bench):
    bench.inputs = Inputs(ready=True)
    await bench.until(lambda: "main_n" in bench.pins_on())


@on_loop
async def test_stopping_turns_every_output_off(tmp_path):
    async with live(tmp_path) as bench:
        await start_precharge(bench)
    assert bench.pins_on() == set()


@on_loop
async def test_an_exception_in_the_tick_ends_the_run_with_every_output_off(tmp_path):
    async def run():
        nonlocal bench
        async with live(tmp_path) as bench:
            await start_precharge(bench)
            bench.daemon.requesters.append(lambda now_s: 1 / 0)
            await bench.ending.wait()

    bench = None
    with pytest.raises(ZeroDivisionError):
        await run()
    assert bench.pins_on() == set()


@on_loop
async def test_a_long_stall_is_a_fault_that_opens_everything(tmp_path):
    async with live(tmp_path) as bench:
        await start_precharge(bench)
        # Only now, so that no stall of a busy machine comes first.
        bench.daemon.stall_s = 0.1
        time.sleep(0.15)  # noqa: ASYNC251
        await bench.fault("tick_stall")
        assert not bench.pins_on() & SWITCHES
        assert bench.daemon.health().overruns >= 13


@on_loop
async def test_an_expander_that_loses_its_outputs_is_a_fault_that_opens_everything(tmp_path):
    lamp = {"output.spare": {"pin": 0, "expander": 0x20, "kind": "solid_state"}}
    async with live(tmp_path, lamp) as bench:
        await start_precharge(bench)
        bench.board.expanders[0x20].reset()
        await bench.fault("expander_lost:0x20")
        assert not bench.outcome.driven & SWITCHES


@pytest.mark.parametrize(
    ("how", "fault"), [("lost", "adc_lost"), ("hung", "adc_hung"), ("resetting", "adc_reset")]
)
@on_loop
async def test_a_failed_adc_is_named_and_the_tick_goes_on(tmp_path, how, fault):
    async with live(tmp_path, {"stale_s": 0.05}) as bench:
        setattr(bench.board.adcs[0x49], how, True)
        await bench.fault(f"{fault}:0x49")
        await bench.fault("sensor_invalid:v_bus")
        await bench.until(lambda: bench.outcome.readings["v_battery"].value)
        assert bench.outcome.readings["v_bus"].value is None
        await bench.keeps_ticking()
        setattr(bench.board.adcs[0x49], how, False)
        await bench.until(lambda: not bench.outcome.faults)


@on_loop
async def test_a_stuck_i2c_bus_does_not_hold_the_tick(tmp_path):
    async with live(tmp_path, {"daemon.stall_s": 0.2}) as bench:
        with hanging(bench.board.bus, "_transfer") as transfers:
            await bench.until(lambda: transfers)
            await bench.keeps_ticking()
            await bench.fault("adc_hung:0x48")
            assert transfers == ["i2c"]


@on_loop
async def test_a_pin_is_joined_with_the_requests(tmp_path):
    async with live(tmp_path) as bench:
        await start_precharge(bench)
        bench.board.set_pin(bench.daemon.rig.input["emergency_stop"], True)
        await bench.ticks(1)
        assert "emergency_stop" in bench.outcome.faults
        assert not bench.pins_on() & SWITCHES


@on_loop
async def test_the_comparator_opens_the_tie_between_ticks(tmp_path):
    async with live(tmp_path, {"rate_hz": 10}, rig="failover") as bench:
        await bench.until(
            lambda: "tie" in bench.pins_on() and bench.outcome.status["failover.state"] == "normal"
        )
        await bench.ticks(2)
        # No tick does anything from here on.
        bench.daemon.engine.tick = lambda snapshot, made: bench.outcome
        bench.daemon.inject(Injection(part="system_1", fault="short"))
        await bench.until(lambda: "tie" not in bench.pins_on())
        assert "backup" in bench.pins_on()


@on_loop
async def test_a_restart_keeps_the_memory_and_a_reset_does_not(tmp_path):
    async with live(tmp_path) as bench:
        await start_precharge(bench)
        await bench.until(lambda: bench.outcome.status["sequencer.count"] == 1)
        bench.inputs = Inputs()
        bench.daemon.restart()
        assert bench.pins_on() == set()
        await bench.ticks(1)
        assert (bench.outcome.status["sequencer.state"], bench.outcome.status["sequencer.count"]) == (
            "off",
            1,
        )
        assert bench.daemon.truth()["r_precharge.joules"] > 0
        bench.daemon.reset()
        await bench.ticks(1)
        assert bench.outcome.status["sequencer.count"] == 0
        assert bench.daemon.truth()["r_precharge.joules"] == pytest.approx(0, abs=1e-6)


@on_loop
async def test_the_twin_can_be_on_a_python_can_interface(tmp_path):
    settings = {"can.use_in_sim": True, "can.interface": "virtual", "can.channel": tmp_path.name}
    with can.Bus(interface="virtual", channel=tmp_path.name) as other:
        async with live(tmp_path, settings):
            assert await asyncio.to_thread(other.recv, 60)


@on_loop
async def test_a_state_dir_that_cannot_be_made_is_an_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="--state-dir"):
        async with running(
            Launch(load_rig("precharge"), tmp_path, True, state_dir=tmp_path / "file"), Ending()
        ):
            pass


@on_loop
async def test_on_hardware_a_weld_is_made_by_the_relay_and_a_second_daemon_is_refused(tmp_path, monkeypatch):
    pi = Pi(monkeypatch, tmp_path)
    pi.lgpio.outside.update({5: 0, 20: 1})
    rig = mixed_rig(can={"interface": "embedded"}, daemon={"stall_s": 60})
    async with running(Launch(rig, tmp_path, False, state_dir=tmp_path / "first"), Ending()) as daemon:
        await until(lambda: len(pi.lgpio.states(26)) > 3)
        with pytest.raises(HardwareError, match="already running"):
            async with running(Launch(rig, tmp_path, False, state_dir=tmp_path / "second"), Ending()):
                pass
        assert set(pi.lgpio.states(17)) == {0}
        daemon.inject(Injection(part="high", fault="welded"))
        await until(lambda: pi.lgpio.outputs[17] == 1)
    assert (pi.lgpio.outputs[17], pi.lgpio.outputs[6], pi.lgpio.outputs[26]) == (0, 1, 0)
    assert load_outputs(tmp_path / "first").lines["high"].pin == 17
