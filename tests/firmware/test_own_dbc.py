"""`[dbc]`, held against cantools' own encoder and decoder."""

import random
import tomllib

import can
import cantools
import pytest

from hil.bus.protocol.frame import EXTENDED
from hil.bus.user_dbc.checksum import checksum
from hil.bus.user_dbc.file import DbcFile
from hil.bus.user_dbc.signal import Bits
from hil.control.engine import Engine
from hil.control.snapshot import Reading, Snapshot
from hil.errors import InputError
from hil.firmware.bridge import Bridge
from hil.rig.inputs import Inputs
from hil.rig.load import find_rig, load_rig
from hil.rig.tables.user_dbc import Checksum
from tests.daemon import start_daemon, wait_until
from tests.support import ROOT, docs_examples

REAL = ROOT.parent / "shared/recordings/dbc"
DBC = """VERSION ""
NS_ :
BS_:
BU_: Vcu Bms
BO_ 768 Wake: 4 Vcu
 SG_ Key : 0|2@1+ (1,0) [0|3] "" Bms
 SG_ Alive : 4|4@1+ (1,0) [0|14] "" Bms
 SG_ Ambient : 8|8@1+ (0.5,-40) [-40|87.5] "°C" Bms
 SG_ Spare : 16|8@1+ (1,0) [0|255] "" Bms
 SG_ Crc : 24|8@1+ (1,0) [0|255] "" Bms
BO_ 2566844672 Link: 8 Vcu
 SG_ Volts : 7|16@0+ (10,0) [0|655350] "mV" Bms
 SG_ Phase : 23|3@0+ (1,0) [0|7] "" Bms
 SG_ Stuck : 20|1@0+ (1,0) [0|1] "" Bms
 SG_ Plus : 19|1@0+ (1,0) [0|1] "" Bms
BO_ 770 Wish: 3 Vcu
 SG_ Hv : 0|2@1+ (1,0) [0|3] "" Bms
 SG_ Crash : 2|1@1+ (1,0) [0|1] "" Bms
 SG_ Rear : 8|16@1- (0.1,0) [-100|1000] "V" Bms
BO_ 771 Coils: 3 Bms
 SG_ Plus : 0|1@1+ (1,0) [0|1] "" Vcu
 SG_ Minus : 1|1@1+ (1,0) [0|1] "" Vcu
 SG_ Pre : 2|1@1+ (1,0) [0|1] "" Vcu
 SG_ Stuck : 3|1@1+ (1,0) [0|1] "" Vcu
 SG_ State : 4|4@1+ (1,0) [0|15] "" Vcu
 SG_ Alive : 8|8@1+ (1,0) [0|255] "" Vcu
 SG_ Sum : 16|8@1+ (1,0) [0|255] "" Vcu
BO_ 772 Pages: 3 Vcu
 SG_ Page M : 0|8@1+ (1,0) [0|255] "" Bms
 SG_ Charge m1 : 8|8@1+ (0.01,0) [0|1] "" Bms
 SG_ Other m2 : 8|16@1+ (1,0) [0|0] "" Bms
BO_ 773 Wide: 12 Vcu
 SG_ Far : 88|8@1+ (1,0) [0|0] "" Bms
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 65535;
BA_DEF_ SG_ "GenSigStartValue" INT 0 65535;
BA_ "GenMsgCycleTime" BO_ 768 20;
BA_ "GenMsgCycleTime" BO_ 770 20;
BA_ "GenMsgCycleTime" BO_ 772 100;
BA_ "GenSigStartValue" SG_ 768 Spare 170;
VAL_ 768 Key 0 "Aus" 2 "Zündung" ;
VAL_ 2566844672 Phase 0 "Idle" 1 "Busy" 2 "Live" 7 "SNA" ;
VAL_ 770 Hv 0 "No" 1 "Drive" 2 "Charge" 3 "SNA" ;
VAL_ 771 State 0 "OFF" 1 "PRECHARGE" 2 "MAIN" 9 "Asleep" ;
"""
THEIRS = cantools.database.load_string(DBC)

WAKE = """
[dbc.send.Wake]
constant = { Key = "Zündung", Ambient = 21.5 }
counter = "Alive"
checksum = { signal = "Crc", kind = "xor", prefix = [3] }
"""
LINK = """
[dbc.send.Link]
cycle_s = 0.01
bind.Volts = { name = "v_bus", scale = 0.001, not_available = 0xFFFF }
bind.Phase = { name = "sequencer.state", values = { off = "Idle", main = [2, 1] }, not_available = "SNA" }
bind.Stuck = "faults.welded:main_p"
bind.Plus = "main_p"
"""
WISH = """
[dbc.receive.Wish]
bind.Hv = { name = "ready", values = { on = ["Drive", "Charge"] } }
bind.Rear = { name = "v_rear", not_available = 9999 }
"""
COILS = """
[external]
[dbc.receive.Coils]
counter = "Alive"
checksum = { signal = "Sum", kind = "sum" }
bind.Plus = "main_p"
bind.Minus = "main_n"
bind.Pre = "precharge"
bind.State = "sequencer.state"
bind.Stuck = "faults.welded:main_n"
"""


def write_rig(folder, tables, dbc=DBC, encoding="utf-8"):
    (folder / "car.dbc").write_text(dbc, encoding=encoding)
    text = f'{find_rig("precharge").read_text()}\n[dbc]\nfile = "car.dbc"\n{tables}'
    (folder / "rig.toml").write_text(text, encoding="utf-8")
    return folder / "rig.toml"


class Car:
    """The bridge and the engine, as the daemon joins them."""

    def __init__(self, *arguments, **options):
        self.rig = load_rig(write_rig(*arguments, **options))
        self.bridge, self.engine = Bridge(self.rig), Engine(self.rig)
        self.now_s = 0.0
        self.readings = dict.fromkeys(self.rig.sensor, 400.0)

    def hears(self, name, **signals):
        message = THEIRS.get_message_by_name(name)
        values = {each.name: 0 for each in message.signals if not each.multiplexer_ids} | signals
        if "Sum" in values and "Sum" not in signals:
            values["Sum"] = sum(message.encode(values))
        self.bridge.receive(message.frame_id, message.encode(values, strict=False), self.now_s)

    def tick(self, times=1):
        self.sent = []
        for _ in range(times):
            readings = {name: Reading(value, self.now_s) for name, value in self.readings.items()}
            self.inputs = self.bridge.inputs(self.now_s)
            snapshot = self.bridge.complete(
                Snapshot(self.now_s, readings, self.inputs), self.engine.faults, {}
            )
            outcome = self.engine.tick(snapshot)
            self.sent += self.bridge.frames(snapshot, outcome, self.engine)
            self.now_s = round(self.now_s + 0.01, 6)
        return outcome

    def said(self, name):
        message = THEIRS.get_message_by_name(name)
        frame_id = message.frame_id | EXTENDED * message.is_extended_frame
        return [message.decode(frame.data) for frame in self.sent if frame.id == frame_id]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_a_constant_message_goes_out_on_its_cycle_with_counter_and_checksum(tmp_path, encoding):
    car = Car(tmp_path, WAKE, encoding=encoding)
    car.tick(34)
    said = car.said("Wake")
    assert [each["Alive"] for each in said] == [*range(15), 0, 1]
    assert {(str(each["Key"]), each["Ambient"], each["Spare"]) for each in said} == {("Zündung", 21.5, 170)}
    assert {a ^ b ^ c ^ d for _, (a, b, c, d) in car.sent} == {3}
    car.now_s += 5
    car.tick(2)
    assert len(car.sent) == 1, "a stall is not made up for with a burst"


@pytest.mark.parametrize(
    ("table", "check_value"),
    [
        ({}, 0x4B),  # CRC-8/SAE-J1850
        ({"polynomial": 0x2F}, 0xDF),  # CRC-8/AUTOSAR
        ({"polynomial": 0x07, "initial": 0, "final_xor": 0}, 0xF4),  # CRC-8/SMBUS
        ({"kind": "sum"}, 0xDD),
        ({"kind": "sum", "initial": 1, "final_xor": 0xFF}, 0x21),
        ({"kind": "xor"}, 0x31),
    ],
)
def test_checksums_have_their_catalogued_check_values(table, check_value):
    assert checksum(Checksum(signal="", prefix=(0x31,), suffix=(0x39,), **table), b"2345678") == check_value


def test_readings_status_commands_and_faults_are_sent(tmp_path):
    car = Car(tmp_path, LINK)
    car.readings["v_bus"] = 123.456
    car.tick()
    assert car.said("Link") == [{"Volts": 123460, "Phase": "Idle", "Stuck": 0, "Plus": 0}]
    car.engine.faults.report("welded", "main_p+precharge")
    for volts, sent_mv in ((None, 655350), (900.0, 655340), (-5.0, 0)):
        car.readings["v_bus"] = volts
        car.tick()
        assert car.said("Link") == [{"Volts": sent_mv, "Phase": "SNA", "Stuck": 1, "Plus": 0}]


def test_an_invalid_reading_is_never_sent_as_a_number(tmp_path):
    car = Car(tmp_path, LINK.replace(", not_available = 0xFFFF", ""))
    car.readings["v_bus"] = None
    car.tick()
    assert not car.sent


def test_inputs_and_readings_are_received_and_lapse(tmp_path, caplog):
    car = Car(tmp_path, WISH)
    assert car.tick().readings["v_rear"].value is None
    for wish, volts, ready, read in (
        ("Charge", -12.5, True, -12.5),
        ("SNA", 999.9, False, None),
        ("No", 1000.1, False, None),
    ):
        car.hears("Wish", Hv=wish, Rear=volts)
        assert (car.tick().readings["v_rear"].value, car.inputs.ready) == (read, ready)
    car.hears("Wish", Hv="Drive", Rear=400)
    assert "signal_lost" not in car.tick(10).faults
    assert car.inputs.ready
    assert "signal_lost" in car.tick(2).faults
    assert not car.inputs.ready
    assert caplog.messages == ["Wish does not come"]
    car.hears("Wish")
    assert "signal_lost" not in car.tick().faults


def test_a_stop_counts_as_pressed_while_its_signal_is_missing(tmp_path):
    car = Car(tmp_path, '[dbc.receive.Wish]\nbind.Crash = "emergency_stop"')
    assert "emergency_stop" in car.tick().faults
    car.hears("Wish", Crash=0)
    assert not car.tick(10).faults
    assert "emergency_stop" in car.tick(2).faults


def test_a_multiplexed_signal_is_taken_and_sent_on_its_own_page(tmp_path):
    car = Car(tmp_path, '[dbc.receive.Pages]\nbind.Charge = "backup_soc"')
    car.hears("Pages", Page=1, Charge=0.5)
    car.hears("Pages", Page=2, Other=7)
    car.tick()
    assert car.inputs == Inputs(backup_soc=0.5)
    car = Car(tmp_path, '[dbc.receive.Pages]\nbind.Other = "backup_soc"')
    car.hears("Pages", Page=2, Other=50)
    car.tick()
    assert car.inputs == Inputs(), "a percentage is not taken for a full battery"
    car = Car(tmp_path, '[dbc.send.Pages]\nconstant.Page = 2\nbind.Other = "v_bus"')
    car.tick()
    assert car.said("Pages") == [{"Page": 2, "Other": 400}]


def test_a_device_commands_and_reports_in_its_own_message(tmp_path):
    car = Car(tmp_path, COILS)
    car.hears("Coils", Plus=1, Minus=1, State="MAIN", Stuck=1)
    outcome = car.tick()
    assert (outcome.driven, outcome.faults) == ({"main_p", "main_n"}, ("welded:main_n",))
    assert outcome.status["sequencer.state"] == "main"
    car.hears("Coils", Alive=1, Minus=1, State="Asleep")
    assert car.tick().status["sequencer.state"] is None
    for alive in range(2, 11):
        car.hears("Coils", Alive=alive, Pre=1, Sum=0)
        assert car.tick().driven == {"main_n"}
    outcome = car.tick()
    assert (outcome.driven, outcome.faults) == (set(), ("external_bad_frames",))


@pytest.mark.parametrize("lacking", [("counter",), ("checksum",), ("counter", "checksum")])
def test_unprotected_commands_are_obeyed_and_what_is_named_is_still_checked(tmp_path, lacking):
    lines = [line for line in COILS.splitlines() if not line.startswith(lacking)]
    car = Car(tmp_path, "\n".join([*lines, "unprotected = true"]))
    car.hears("Coils", Minus=1)
    assert car.tick().driven == {"main_n"}
    car.hears("Coils", Pre=1, Sum=0xEE)
    assert car.tick().driven == ({"precharge"} if len(lacking) == 2 else {"main_n"})
    outcome = car.tick(11)
    assert not outcome.driven
    assert outcome.faults == ("external_silent" if len(lacking) == 2 else "external_bad_frames",)


def test_commands_that_come_too_seldom_for_the_timeout_get_a_warning(tmp_path):
    dbc = DBC + 'BA_ "GenMsgCycleTime" BO_ 771 100;'
    [warning] = Car(tmp_path, COILS, dbc).bridge.warnings
    assert "Set external.timeout_s to 0.3" in warning
    assert not Car(tmp_path, COILS.replace("[external]", "[external]\ntimeout_s = 0.3"), dbc).bridge.warnings


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (WAKE.replace("send.Wake", "send.Wak"), "no message 'Wak'. Did you mean 'Wake'"),
        (WAKE.replace("Ambient", "Ambiant"), "constant.Ambiant: Wake has no signal 'Ambiant'. Did you mean"),
        (WAKE.replace("21.5", "99"), "99 is out of range. The nearest is 87.5"),
        (WAKE.replace("Zündung", "An"), "Key has no value 'An'"),
        (WAKE.replace('"Alive"', '"Key"'), "Key is already used by dbc.send.Wake.counter"),
        (WAKE.replace('"Crc"', '"Key"').replace('"xor"', '"crc8"'), "is crc8, but Key has 2 bits"),
        (WAKE + '[dbc.receive.Wake]\nbind.Key = "ready"', "Wake has the id 0x300, as has dbc.send.Wake"),
        (LINK.replace("cycle_s = 0.01", ""), "cycle_s: is missing"),
        (LINK.replace('"v_bus"', '"vbus"'), "no value 'vbus'. Did you mean 'v_bus'"),
        (LINK.replace("0xFFFF", "0x10000"), "does not fit the 16 bits of Volts"),
        (LINK.replace("off =", "of ="), "sequencer.state is never 'of'"),
        (LINK.replace('values = { off = "Idle", main = [2, 1] },', ""), "Give `values` for: off, precharge"),
        (LINK.replace("faults.welded", "faults.weld"), "no fault 'weld'"),
        (LINK.replace("welded:main_p", "welded:mainp"), "no place 'mainp'"),
        (WISH.replace('"Drive"', '"No"'), "means both on and off"),
        (WISH.replace('"v_rear"', '"ready"'), "ready already comes from dbc.receive.Wish.bind.Hv"),
        (WISH + "[external]", "the interlock guards the device under test by v_rear"),
        (COILS.replace("[external]", ""), "main_p is the bench's own"),
        (COILS.replace('counter = "Alive"', ""), "needs a counter and a checksum"),
        (COILS.replace('bind.Pre = "precharge"', ""), "nothing carries the command for precharge"),
        (COILS + "[external.coil]\nmain_p.pin = 16", "Use pins or CAN, not both"),
        ('[dbc.send.Pages]\nbind.Other = "v_bus"', "the multiplexer does not select Other"),
        ('[dbc.receive.Pages]\nbind.Other = "v_rear"', "Set sensor.v_rear.rate_hz to 10"),
        ("[dbc.receive.Wish]", "nothing is taken from it"),
        ("[dbc.send.Wide]", "Wide has 12 bytes"),
    ],
    ids=lambda each: "" if "\n" in each else each,
)
def test_a_mistake_is_named(tmp_path, tables, message):
    with pytest.raises(InputError) as raised:
        Car(tmp_path, tables)
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("flaw", "warnings", "error"),
    [
        (("Volts : 7|16", "Volts : 63|16"), [], "message Link: is flawed"),
        (
            ("2566844672", "160"),
            ["Link has the id 0x0A0"],
            "Link has the id 0x0A0, as has the bench's own Request",
        ),
    ],
)
def test_a_flaw_or_a_clash_is_an_error_only_in_a_message_that_is_used(tmp_path, flaw, warnings, error):
    found = Car(tmp_path, WAKE, DBC.replace(*flaw)).bridge.warnings
    assert all(text in warning for text, warning in zip(warnings, found, strict=True))
    with pytest.raises(InputError, match=error):
        Car(tmp_path, LINK, DBC.replace(*flaw))


@pytest.mark.skipif(not REAL.is_dir(), reason="the real DBC files are not beside the checkout")
@pytest.mark.parametrize("name", ["Model3CAN", "kona_pcan", "bmw_Sbox", "wavesculptor_20"])
def test_real_files_load_and_their_signals_read_as_in_cantools(name):
    file, chance, compared = DbcFile(REAL / f"{name}.dbc"), random.Random(0), 0
    for message_name in file.names[:: 1 + len(file.names) // 30]:
        try:
            message = file.message(message_name)
        except InputError:
            continue
        if message.is_multiplexed() or not message.signals:
            continue
        data, written = chance.randbytes(message.length), bytearray(message.length)
        theirs = message.decode(data, decode_choices=False)
        for signal in message.signals:
            bits = Bits(signal, message.length)
            assert bits.number(bits.get(data)) == pytest.approx(theirs[signal.name], nan_ok=True)
            bits.put(written, bits.get(data))
        assert message.decode(bytes(written), decode_choices=False) == pytest.approx(theirs, nan_ok=True)
        compared += 1
        usable = (message_name, message.signals[0].name)
    assert compared >= 4
    tables = {"file": str(file.path), "send": {usable[0]: {"cycle_s": 0.1, "bind": {usable[1]: "v_bus"}}}}
    assert not Bridge(load_rig("precharge", {"dbc": tables})).ids


def test_the_guides_tables_are_accepted(tmp_path):
    *tables, dbc = docs_examples("docs/your-dbc.md", "(?:dbc|toml)")
    (tmp_path / "car.dbc").write_text(dbc)
    settings = tomllib.loads("\n".join(tables))
    settings["dbc"]["file"] = str(tmp_path / "car.dbc")
    assert Bridge(load_rig("precharge", settings)).ids >= {0x310, 0x320}


def test_the_daemon_starts_on_a_request_in_the_users_dbc(tmp_path):
    tables = WAKE + LINK + '[dbc.receive.Wish]\ntimeout_s = 60\nbind.Hv = "ready"'
    link = THEIRS.get_message_by_name("Link")
    with (
        start_daemon(write_rig(tmp_path, tables)) as daemon,
        can.Bus(interface="socketcand", channel="can0", host="127.0.0.1", port=daemon.port) as bus,
    ):
        bus.set_filters([{"can_id": link.frame_id, "can_mask": 0x1FFFFFFF, "extended": True}])
        bus.send(can.Message(arbitration_id=770, is_extended_id=False, data=[1, 0, 0]))

        def live():
            said = (frame := bus.recv(0.1)) and link.decode(frame.data)
            return said and said["Plus"] and said

        assert wait_until(live, lambda: daemon.log)["Volts"] >= 390_000
