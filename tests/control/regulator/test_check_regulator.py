import pytest

from hil.errors import InputError
from hil.rig.load import load_rig

BENDS = [{"above_c": 60, "v_per_c": 0}, {"above_c": 60, "v_per_c": 0}]
GRID = {"hours": [0, 2], "settled_c": [20], "volts": [[0.3, -0.3]]}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"output.field.kind": "relay"}, 'output.field.kind: .* "solid_state"'),
        ({"regulator.field": "feld"}, "regulator.field: .*'field'"),
        ({"regulator.temperature_sensor": "v_backup"}, "no temperature sensor"),
        ({"regulator.battery_sensor": "t_regulator"}, "no voltage sensor"),
        ({"regulator.hot_start": "guess"}, "regulator.hot_start: .*'last_cold'"),
        ({"regulator.base_bends": BENDS}, "regulator.base_bends: is out of order"),
        ({"regulator.safe_v": 16}, "regulator.safe_v: is not between"),
        ({"regulator.under_v": 13.8}, "regulator.safe_v: is not between"),
        ({"regulator.correction": GRID | {"hours": [2, 2]}}, "correction.hours: does not rise"),
        ({"regulator.correction": GRID | {"settled_c": [20, 0]}}, "correction.settled_c: does not rise"),
        ({"regulator.correction": GRID | {"volts": [[0.3]]}}, "correction.volts: is not 1 by 2"),
        ({"regulator.correction": GRID | {"volts": [[0, -0.31]]}}, "reaches 0.31 V, but limit_v"),
    ],
)
def test_a_mistake_is_named(overrides, message):
    with pytest.raises(InputError, match=message):
        load_rig("vehicle", overrides)
