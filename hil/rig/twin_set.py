"""A scenario's `[twin_set]`: which keys can make the twin differ from what the controllers believe."""

from collections.abc import Iterable, Iterator

from hil.errors import InputError
from hil.rig.schema import Rig
from hil.rig.tables.parts import Battery, Converter

_TABLES = ("part", "sensor", "output", "thermal", "returns")
_SENSOR_KEYS = ("noise_v", "offset_v", "gain", "rate_hz")
_KEYS_BY_KIND = {"voltage": ("between", "load_ohms"), "current": ("through",), "temperature": ("body",)}
_RELAY_KEYS = ("kind", "close_s", "open_s", "bounce_s")


def twin_set_mistakes(rig: Rig, twin_rig: Rig, keys: Iterable[str]) -> Iterator[InputError]:
    """A key that changed nothing would let a scenario pass without testing what it says."""
    for table in ("part", "sensor", "output"):
        if getattr(rig, table).keys() != getattr(twin_rig, table).keys():
            yield InputError(table, "the twin must keep the rig's names", "Change values only.")
            return
    if rig.switches != twin_rig.switches:
        yield InputError(
            "part", "the twin must keep the rig's switches", "Inject `welded` or `open` instead."
        )
    for key in keys:
        if hint := _why_idle(twin_rig, *(*key.split("."), "", "")[:3]):
            yield InputError(key, "has no effect on the twin", hint)


def _why_idle(rig: Rig, table: str, name: str, key: str) -> str | None:
    if table not in _TABLES:
        return "It is a setting of the software: put it in [set]."
    if table == "thermal" and not rig.thermal.body:
        return "The rig has no [thermal.body]."
    if table == "part" and name in rig.part:
        part = rig.part[name]
        if isinstance(part, Battery) and part.ocv and key == "volts":
            return "This battery's voltage comes from its `ocv`: set that, or `soc`."
        if isinstance(part, Converter) and not part.supply and key in ("min_supply_v", "efficiency"):
            return "This converter has no `supply`."
    if table in ("sensor", "output") and name in getattr(rig, table):
        working = _sensor_keys(rig, name) if table == "sensor" else _output_keys(rig, name)
        if key not in working:
            return f"For this {table}, these do: {', '.join(working)}."
    return None


def _sensor_keys(rig: Rig, name: str) -> tuple[str, ...]:
    sensor = rig.sensor[name]
    # Both legs of a pair carry the bias, so it cancels.
    linear = ("divider", "scale") if sensor.differential else ("divider", "scale", "bias_v")
    thermistor = ("ntc",) if sensor.kind == "temperature" else ()
    return (*(() if sensor.ntc else linear), *thermistor, *_SENSOR_KEYS, *_KEYS_BY_KIND[sensor.kind])


def _output_keys(rig: Rig, name: str) -> tuple[str, ...]:
    return _RELAY_KEYS if rig.output[name].kind == "relay" else ("kind",)
