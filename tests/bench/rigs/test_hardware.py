"""The daemon's hardware branch over a CAN interface, on chip models whose twin no client can reach."""

import asyncio
import threading
from contextlib import contextmanager, nullcontext
from unittest.mock import patch

import pytest

from hil.bench import ConnectedRig, UnsupportedError
from hil.bench.scenarios.load import load_scenario
from hil.bench.scenarios.remote import Remote
from hil.bus.transport.endpoint import Endpoint
from hil.devices.devices import Devices
from hil.devices.simulated import SimulatedBoard
from hil.rig.load import load_rig
from hil.service import process
from hil.twin.twin import Twin
from tests.bench.support import ALWAYS, LATENCY_S, PATIENT_CAN, write_scenario
from tests.daemon import PATIENT, wait_until


@contextmanager
def hardware(folder, settings):
    """The endpoint, and the twin that stands for the circuit."""
    rig = load_rig(
        "precharge",
        PATIENT | PATIENT_CAN | {"can": {"interface": "virtual", "channel": folder.name}} | settings,
    )
    twin, ticking, stop = Twin(rig), threading.Event(), threading.Event()
    board = SimulatedBoard(rig, twin)
    devices = Devices(rig, board.pin_factory, lambda: board.bus, board.clock)

    async def serve():
        async with process.running(process.Launch(rig, folder, False, state_dir=folder), process.Ending()):
            ticking.set()
            await asyncio.to_thread(stop.wait)

    thread = threading.Thread(target=lambda: asyncio.run(serve()))
    try:
        with patch.multiple(process, open_hardware=lambda rig: devices, claim_hardware=nullcontext):
            thread.start()
            wait_until(ticking.is_set)
        yield Endpoint(interface="virtual", channel=folder.name), twin
    finally:
        stop.set()
        thread.join()


def inject(part, fault):
    return f'{{ at_s = 0, inject = {{ part = "{part}", fault = "{fault}" }} }}'


def test_what_a_bench_cannot_make_or_see_is_skipped(tmp_path):
    with hardware(tmp_path, {"can.allow_injection": True}) as (endpoint, _):
        remote = Remote(endpoint, LATENCY_S)

        def run(*steps):
            return remote.run(load_scenario(write_scenario(tmp_path, *steps, duration_s=0.05)))

        assert "shorts = 'bus+'" in run(ALWAYS, inject("bus+", "short")).skipped
        assert "only be made in a simulation" in run(ALWAYS, inject("r_bleed", "open")).skipped
        result = run(
            inject("v_rear", "lost"),
            '{ at_s = 0, expect = { v_rear = "" } }',
            "{ at_s = 0, expect = { r_precharge.joules = 0 } }",
        )
    assert [check.verdict for check in result.checks] == ["passed", "skipped"]


def test_a_bench_that_allows_no_injection_is_given_none(tmp_path):
    with hardware(tmp_path, {}) as (endpoint, _), ConnectedRig(endpoint, LATENCY_S) as bench:
        with pytest.raises(UnsupportedError, match="allow_injection"):
            bench.inject("main_p", "welded")
        with pytest.raises(UnsupportedError, match="allow_injection"):
            bench.restart()


def test_a_bench_that_stays_on_is_stopped_and_the_next_test_starts_clean(tmp_path):
    settings = {
        "can.allow_injection": True,
        "sequencer": {"second_wait": "main", "wait_s": 600},
        # The bus falls with a time constant of 0.4 s.
        "part.r_bleed.ohms": 1000,
        "part.r_precharge.ohms": 20,
        "part.c_front.farads": 0.2e-3,
        "part.c_rear.farads": 0.2e-3,
        "sequencer.done_gap_v": 20,
    }
    with hardware(tmp_path, settings) as (endpoint, twin):
        with ConnectedRig(endpoint, LATENCY_S) as first:
            first.set(ready=True)
            first.wait_for({"sequencer.state": "main"})
        assert first.left_off
        assert not twin.closed
        assert "stayed in standby, so the emergency stop was used" in first.notes[-2]

        with ConnectedRig(endpoint, LATENCY_S) as second:
            second.wait_for({"v_bus": {"not": ""}})
            assert second.row["v_bus"] < 21
            assert "emergency_stop" in second.notes[0]
            assert "emergency_stop" not in [each.key for each in second.client.troubles()]
            with pytest.raises(UnsupportedError, match="count began at 1"):
                second.wait_for({"sequencer.count": 1})
            second.inject("main_n", "welded")
            wait_until(lambda: twin.closed == {"main_n"})
        assert not twin.closed
