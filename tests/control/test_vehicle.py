"""What only the whole vehicle shows. Its shipped scenarios cover the rest."""

import pytest

from hil.bench.rigs.virtual import VirtualRig


@pytest.fixture
def driving():
    bench = VirtualRig("vehicle")
    bench.set(ready=True, ignition=True)
    bench.wait_for({"sequencer.state": "main", "converter_on": 1, "failover.autonomy": 1}, 3)
    return bench


def test_the_converter_takes_its_power_from_the_high_voltage_bus(driving):
    driving.set(ignition=False)
    driving.run(1.5)
    twin = driving.twin
    out_w = abs(twin.through("converter")) * twin.value("v_system_1")
    bus_v = twin.value("v_bus")
    assert out_w > 300
    assert twin.through("main_p") * bus_v - bus_v**2 / 9750 == pytest.approx(out_w / 0.95, rel=0.02)


@pytest.mark.parametrize("lost", ["alternator", "converter"])
def test_either_generator_is_enough(driving, lost):
    driving.inject(lost, "open")
    driving.hold({"failover.autonomy": 1, "faults": {"not": "generator_fault"}}, 2)


def test_a_high_voltage_trip_with_no_alternator_is_the_generator_fault(driving):
    driving.inject("alternator", "open")
    driving.set(loop_open=True)
    assert driving.wait_for({"faults": "generator_fault"}, 1.5) >= 1
    assert (driving.row["failover.state"], driving.row["failover.autonomy"]) == ("normal", 0)


def test_a_weld_withdraws_autonomy_but_leaves_the_12_volt_side_running(driving):
    driving.inject("main_p", "welded")
    driving.set(ready=False)
    driving.wait_for({"faults": "welded:main_p"}, 1)
    running = {"failover.state": "normal", "tie": 1, "v_system_1": {"min": 14}}
    driving.hold(running | {"failover.autonomy": 0, "converter_on": 0}, 0.5)


def test_a_shutdown_is_no_generator_fault(driving):
    driving.set(ready=False, ignition=False)
    driving.hold({"faults": ""}, 2)
    assert driving.row["failover.autonomy"] == 0


def test_a_failed_supply_blocks_the_next_start_until_it_is_mended_and_cleared(driving):
    driving.inject("critical_1", "short")
    driving.wait_for({"faults": "supply_failed", "main_p": 0, "link_a": 0}, 3)
    driving.inject("critical_1", "none")
    driving.set(ready=False)
    driving.run(0.5)
    driving.set(ready=True)
    driving.hold({"precharge": 0, "failover.state": "failed"}, 0.5)
    driving.set(ready=False, clear_faults=True)
    driving.wait_for({"failover.state": "normal", "faults": ""}, 1)
    driving.set(ready=True)
    driving.wait_for({"sequencer.state": "main"}, 3)


def test_a_change_of_mode_with_the_ignition_off_is_no_generator_fault(driving):
    driving.set(ignition=False)
    driving.run(0.5)
    driving.set(mode="charge_800")
    driving.hold({"faults": ""}, 7)
    assert (driving.row["sequencer.state"], driving.row["converter_on"]) == ("main", 0)
