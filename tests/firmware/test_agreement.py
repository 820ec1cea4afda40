"""The kit's C and the daemon's Python, which share no code, on every message of the DBC."""

import ctypes
import random

import pytest

from hil.bus.protocol.codec import NOT_AVAILABLE, layouts, load_database, snake_case
from tests.firmware.kits import run
from tests.support import program

MESSAGES = [message for message in load_database().messages if message.signals]
RANDOM_CASES = 200


def payload(message):
    return [signal for signal in message.signals if signal.name not in ("Counter", "Crc")]


def is_protected(message):
    return len(payload(message)) < len(message.signals)


def wrappers(message):
    """C that goes between physical values and a frame, as a firmware would."""
    name = f"hil_{snake_case(message.name)}"
    fields = list(enumerate(snake_case(signal.name) for signal in payload(message)))
    encode = "".join(f"m.{field} = {name}_{field}_encode(values[{i}]);" for i, field in fields)
    decode = "".join(f"values[{i}] = {name}_{field}_decode(m.{field});" for i, field in fields)
    start = f"struct {name}_t m = {{0}}; hil_frame_t f = {{{name.upper()}_FRAME_ID, false, 8, {{0}}}};"
    protect, check = (
        ("hil_e2e_protect(&e, &f);", "hil_e2e_check(&e, &f)") if is_protected(message) else ("", "1")
    )
    return f"""
void pack_{message.name}(const double *values, int counter, uint8_t *data) {{
    {start} hil_e2e_t e = {{counter, true}};
    {encode} {name}_pack(f.data, &m, 8); {protect} memcpy(data, f.data, 8);
}}
int unpack_{message.name}(const uint8_t *data, int last_counter, double *values) {{
    {start} hil_e2e_t e = {{last_counter, true}};
    memcpy(f.data, data, 8); {name}_unpack(&m, data, 8); {decode} return {check};
}}"""


@pytest.fixture(scope="module")
def c(kit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("agreement")
    includes = '#include <string.h>\n#include "hil_dbc.c"\n#include "hil_e2e.c"\n'
    (folder / "all.c").write_text(includes + "".join(map(wrappers, MESSAGES)))
    run(
        program("gcc"),
        "-shared",
        "-fPIC",
        f"-I{kit}/link",
        f"-I{kit}/generated",
        "all.c",
        "-lm",
        "-o",
        "all.so",
        cwd=folder,
    )
    return ctypes.CDLL(str(folder / "all.so"))


def pick(signal, case, chance):
    """A value as C has it, and as Python has it. The first two cases are the limits of the range."""
    table = {raw * signal.scale + signal.offset: str(text) for raw, text in (signal.choices or {}).items()}
    words = [number for number, text in table.items() if text != NOT_AVAILABLE]
    if len(words) > 1 or (table and case % 10 == 9):
        number = sorted(words)[-case] if case < 2 else chance.choice(list(table))
        return number, None if table[number] == NOT_AVAILABLE else table[number] if len(words) > 1 else number
    # Where the marker lies within the range, Python keeps real values off it; C has it as a plain number.
    least = signal.minimum + signal.scale * (table.get(signal.minimum) == NOT_AVAILABLE)
    number = (least, signal.maximum)[case] if case < 2 else chance.uniform(least, signal.maximum)
    if signal.scale == 1 and not signal.is_float:
        number = round(number)
    return number, number


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: message.name)
def test_both_make_the_same_bytes_and_read_the_same_values(c, message):
    layout, signals, chance = layouts()[message.name], payload(message), random.Random(message.frame_id)
    keys, doubles = [snake_case(signal.name) for signal in signals], ctypes.c_double * len(signals)
    for case in range(2 + RANDOM_CASES):
        numbers, values = zip(*(pick(signal, case, chance) for signal in signals), strict=True)
        counter, in_c = case % 16, ctypes.create_string_buffer(8)
        c[f"pack_{message.name}"](doubles(*numbers), counter, in_c)
        in_python = layout.pack(dict(zip(keys, values, strict=True)), counter).data
        assert in_c.raw == in_python, values

        read_by_c, read_by_python = doubles(), layout.unpack(in_c.raw)
        assert layout.intact(in_c.raw)
        assert c[f"unpack_{message.name}"](in_python, (counter - 1) % 16, read_by_c)
        for signal, key, number, value, read in zip(signals, keys, numbers, values, read_by_c, strict=True):
            if value is None or isinstance(value, str):
                assert (read, read_by_python[key]) == (pytest.approx(number), value)
            else:
                # Python shows a float to the seven digits that it holds.
                assert read == pytest.approx(read_by_python[key], rel=1e-6 * signal.is_float, abs=1e-8)


def test_the_crc_has_the_catalogues_check_value(c):
    assert c.hil_crc8(b"123456789", 9) & 0xFF == 0x4B


def test_c_refuses_any_flipped_bit_and_a_counter_that_stands_or_jumps(c):
    data, values = layouts()["ExternalTick"].pack({}, counter=1).data, (ctypes.c_double * 8)()
    assert [last for last in range(16) if c.unpack_ExternalTick(data, last, values)] == [0, 14, 15]
    for bit in range(64):
        assert not c.unpack_ExternalTick((int.from_bytes(data) ^ 1 << bit).to_bytes(8), 0, values)
