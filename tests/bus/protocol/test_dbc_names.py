"""Names in a rig that mean something else in a DBC file."""

import cantools
import pytest

from hil.bus.protocol.rig_dbc import rig_database
from hil.rig.load import CONFIG_DIR, load_rig


@pytest.mark.parametrize(
    "names",
    [
        {"v_rear": ("BO_", "BO__"), "main_n": ("VERSION", "VERSION_"), "main_p": ("SG_", "SG__")},
        {"main_n": ("Crc", "Crc__"), "main_p": ("Crc_", "Crc_"), "v_rear": ("FILTER", "FILTER_")},
    ],
)
def test_a_keyword_gains_an_underscore(tmp_path, names):
    text = (CONFIG_DIR / "precharge.toml").read_text()
    for old, (new, _) in names.items():
        text = text.replace(old, new)
    (tmp_path / "rig.toml").write_text(text)
    database = cantools.database.load_string(rig_database(load_rig(tmp_path / "rig.toml")).as_dbc_string())
    for message in database.messages:
        assert len({signal.name for signal in message.signals}) == len(message.signals)
    found = {signal.name for message in database.messages for signal in message.signals}
    assert {escaped for _, escaped in names.values()} <= found
