import re

import pytest

from hil.bench.rigs.virtual import VirtualRig
from hil.bus.protocol.codec import layouts
from hil.errors import InputError
from hil.firmware.header import rig_header
from hil.firmware.kit import example_for, write_kit
from hil.firmware.settings import settings
from hil.rig.load import load_rig, shipped_rigs
from tests.firmware.kits import make, run
from tests.support import program


def test_a_kit_overwrites_nothing_and_an_update_only_what_is_generated(tmp_path):
    write_kit(load_rig("precharge"), tmp_path)
    mine = tmp_path / "firmware/firmware.c"
    mine.write_text("mine")
    changed = load_rig("precharge", {"sequencer.wait_s": 7})
    with pytest.raises(InputError, match=r"is not empty.*--update"):
        write_kit(changed, tmp_path)
    write_kit(changed, tmp_path, update=True)
    assert mine.read_text() == "mine"
    assert "[HIL_SETTING_WAIT_S] = 7.0f" in (tmp_path / "generated/hil_rig.h").read_text()
    with pytest.raises(InputError, match="holds no kit"):
        write_kit(changed, tmp_path / "firmware", update=True)
    with pytest.raises(InputError, match="cannot be written"):
        write_kit(changed, mine / "below")


def test_an_example_is_chosen_by_name(tmp_path):
    rig = load_rig("precharge")
    assert write_kit(rig, tmp_path / "python", example="python") == ["controller.py"]
    written = write_kit(rig, tmp_path / "arduino", example="arduino")
    assert {"firmware/timer.ino", "firmware/glue.c", "arduino/avr/wdt.h", "arduino/prototypes.py"} < {
        *written
    }
    with pytest.raises(InputError, match="Did you mean 'arduino'"):
        write_kit(rig, tmp_path / "other", example="ardiuno")
    with pytest.raises(InputError, match="would replace your firmware"):
        write_kit(rig, tmp_path / "arduino", update=True, example="loop")


CPP = """#include "hil_link.h"
#include <array>
static std::array<hil_link_t, 1> links;
void firmware_init() { hil_link_init(&links[0]); }
void firmware_receive(const hil_frame_t *frame) { hil_link_receive(&links[0], frame); }
void firmware_poll(uint32_t now_ms) {
    if (hil_link_poll(&links[0], now_ms) == HIL_TICK)
        hil_link_command(&links[0], links[0].tick.inputs.cranking ? HIL_OUTPUT_MAIN_N : 0);
}
"""


def test_cpp_on_the_link_with_moved_ids_in_a_folder_with_a_blank(tmp_path):
    rig = load_rig("precharge", {"can.id_offset": 0x100, "external.step_timeout_s": 60})
    kit = tmp_path / "my kit"
    write_kit(rig, kit)
    (tmp_path / "mine.cpp").write_text(CPP)
    make(kit, "CFLAGS=-O0", "FIRMWARE=../mine.cpp")
    with VirtualRig(rig, firmware=kit / "build/firmware") as bench:
        assert bench.run(0.2)["main_n"] == 0
        bench.set(cranking=True)
        assert bench.run(0.05)["main_n"] == 1
    assert " -o " not in make(kit, "CFLAGS=-O0", "FIRMWARE=../mine.cpp"), "nothing is built twice"


@pytest.mark.slow
def test_the_example_holds_a_normally_closed_discharge_open_only_while_it_connects(tmp_path):
    rig = load_rig("formula-student", {"external.step_timeout_s": 60})
    write_kit(rig, tmp_path)
    make(tmp_path, "CFLAGS=-O0")
    with VirtualRig(rig, firmware=tmp_path / "build/firmware") as bench:
        bench.set(ready=True)
        bench.wait_for({"main_p": 1, "discharge": 1, "v_bus": {"min": 580}}, 3)
        bench.set(ready=False)
        bench.wait_for({"sequencer.state": "off", "v_bus": {"max": 60}, "faults": ""}, 5)


def test_a_rig_with_no_hardware_keys_and_no_battery_sensor_gets_a_kit(tmp_path):
    summed = {
        "sensor.v_battery": False,
        "sensor.v_pack.between": ["pack+", "pack-"],
        "sequencer.module_sensors": ["v_pack"],
    }
    rig = load_rig("precharge", summed)
    assert example_for(rig) == "blank"
    write_kit(rig, tmp_path)
    assert "#define HIL_ROLE_MODULE_SENSORS {2}" in (tmp_path / "generated/hil_rig.h").read_text()


def test_the_settings_are_those_of_the_dbc_and_follow_from_the_circuit():
    values = settings(load_rig("precharge", {"sequencer.second_wait": "precharge"}))
    assert values.keys() == layouts()["ExternalSetting"].fields["setting"].choices.keys()
    assert values["rise_s"] == pytest.approx(100 * 2e-3, rel=0.02)
    assert values["decay_s"] == pytest.approx(9750 * 2e-3, rel=0.01)
    assert (values["battery_v"], values["done_gap_v"], values["second_wait"]) == (400, 10, 2)


def test_names_that_c_would_confuse_stay_apart():
    header = rig_header(load_rig("precharge", {"output.Main_P.pin": 16, "output.places.pin": 20}))
    names = re.findall(r"#define (\w+)", header)
    assert len(names) == len(set(names))
    assert "#define HIL_OUTPUT_MAIN_P 0x1ull" in header


def test_the_library_and_the_example_compile_for_a_cortex_m_and_need_no_system(tmp_path):
    write_kit(load_rig("precharge"), tmp_path)
    make(tmp_path, f"ARM_CC={program('arm-none-eabi-gcc')}", "ARM_CFLAGS=-mcpu=cortex-m0 -mthumb", "cortex-m")
    listing = run(program("arm-none-eabi-nm"), tmp_path / "build/cortex-m/libfirmware.a")
    needed = set(re.findall(r" U (\w+)", listing)) - set(re.findall(r" T (\w+)", listing))
    port = {"hil_port_send", "hil_port_load", "hil_port_store"}
    others = {name for name in needed - port if not name.startswith(("__aeabi_", "__gnu_"))}
    assert port <= needed
    assert others <= {"memcmp", "memcpy", "memset", "round", "expf", "fmaxf", "fminf"}


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", shipped_rigs())
def test_every_rigs_kit_builds_with_plain_make_and_answers(name, tmp_path):
    write_kit(load_rig(name), tmp_path)
    make(tmp_path)
    with VirtualRig(name, firmware=tmp_path / "build/firmware") as bench:
        bench.run(6)
    assert not bench.mistakes
