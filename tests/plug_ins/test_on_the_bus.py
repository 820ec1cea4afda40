"""A plug-in's message and faults as the daemon sends them, read by stock cantools."""

from dataclasses import replace

import cantools
import pytest

import hil
from hil.bus.protocol.numbering import Places, status_layouts
from hil.bus.protocol.rig_dbc import rig_database
from hil.firmware.header import rig_header
from hil.firmware.link import Link
from hil.service.state_file import StateFile
from hil.service.store import Store
from tests.plug_ins.support import GUARD, RIG, installed

SIGNALS = (
    hil.StatusSignal(name="on", most=1),
    hil.StatusSignal(name="cell_c", least=-40, most=125, step=0.1, unit="degC"),
)
SPEC = replace(GUARD.SPEC, status=replace(GUARD.SPEC.status, signals=SIGNALS))


@pytest.mark.parametrize(
    ("given", "carried"), [(21.34, 21.3), (-40, -40), (125, 125), (300, 125), (-50, -40), (None, None)]
)
def test_its_message_moves_with_the_offset_and_is_in_the_rigs_dbc(given, carried):
    with installed(battery_guard=SPEC):
        rig = hil.load_rig(RIG, {"can.id_offset": 0x100})
        database = cantools.database.load_string(rig_database(rig).as_dbc_string(), strict=True)
        [layout] = (each for each in status_layouts(rig.can) if each.name == "BatteryGuardStatus")
    values = {"battery_guard.state": "shed", "battery_guard.on": 1, "battery_guard.cell_c": given}
    frame = layout.pack(values)
    assert (frame.id, database.get_message_by_frame_id(0x1C8).cycle_time) == (0x1C8, 100)
    decoded = database.decode_message(*frame)
    assert (decoded["State"], decoded["On"]) == ("shed", 1)
    assert decoded["CellC"] == ("not_available" if carried is None else pytest.approx(carried))
    assert layout.unpack(frame.data) == values | {"battery_guard.cell_c": carried}


def test_its_faults_have_their_codes_and_one_code_stands_for_them_while_it_is_away():
    key = "battery_guard.low:v_supply"
    with installed(battery_guard=SPEC):
        rig = hil.load_rig(RIG)
        [entry] = Places(rig).fault_entries([key])
        assert (entry["code"], Places(rig).fault_keys([entry])) == (0x3001, [key])
    places = Places(hil.load_rig("precharge"))
    assert places.fault_keys(places.fault_entries(["battery_guard.worn_out"])) == ["plug_in_missing"]


def test_a_device_under_test_is_not_troubled_by_it():
    with installed(battery_guard=SPEC):
        rig = hil.load_rig("precharge", {"external": {}})
        assert 0xC8 not in Link(rig).ids
        assert "#define HIL_FAULT_BATTERY_GUARD_LOW 0x3001u" in rig_header(rig)


def test_a_daemon_without_it_keeps_its_stored_fault_and_the_weld_beside_it(tmp_path):
    file = StateFile(tmp_path, "precharge", simulated=True)
    faults = [{"name": name, "active": True} for name in ("battery_guard.worn_out", "welded")]
    file.write({"faults": faults, "controllers": {"battery_guard": {"sheds": 2}}})
    store = Store(hil.load_rig("precharge"), file)
    engine = store.open()
    store.close(engine)
    assert engine.faults.active == ("battery_guard.worn_out", "welded")
    assert [each["name"] for each in file.read()["faults"]] == ["battery_guard.worn_out", "welded"]
    assert file.read()["controllers"]["battery_guard"] == {"sheds": 2}
