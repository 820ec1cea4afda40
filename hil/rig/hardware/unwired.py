"""What a rig for simulation alone lacks before it can run on a bench."""

from collections.abc import Iterator

from hil.errors import InputError
from hil.rig.schema import Rig
from hil.rig.tables.pins import NOT_WIRED
from hil.rig.validate.pins import pin_keys


def missing_keys(rig: Rig) -> list[str]:
    return [*_sensor_keys(rig), *(key for pin, key in pin_keys(rig) if pin == NOT_WIRED)]


def _sensor_keys(rig: Rig) -> Iterator[str]:
    for name, sensor in rig.sensor.items():
        if sensor.address == NOT_WIRED:
            yield f"sensor.{name}.address"
        if sensor.input is None:
            yield f"sensor.{name}.input"
        if not sensor.wired and not {"divider", "scale", "ntc"} & sensor.model_fields_set:
            yield f"sensor.{name}.{'divider' if sensor.kind == 'voltage' else 'scale'}"


def unwired(rig: Rig) -> list[InputError]:
    if keys := missing_keys(rig):
        hint = "Add those keys. Without them it runs only on its twin, as with `hil run --sim`."
        return [InputError(f"rig {rig.name}", f"a bench needs {', '.join(keys)}", hint)]
    return []


def require_wired(rig: Rig) -> None:
    """For whatever touches a pin or an ADC."""
    for error in unwired(rig):
        raise error
