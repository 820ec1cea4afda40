"""generated/hil_rig.h: one rig's names and limits, for C."""

import re
from collections.abc import Iterable, Iterator, Mapping

from hil.bus.protocol.codec import layouts, load_database, snake_case
from hil.bus.protocol.numbering import Places, reading_layouts, switch_layout
from hil.control.fault_table import FAULTS
from hil.control.sequencer.planning.plan import plan_for
from hil.firmware.link import to_mask
from hil.firmware.settings import choices, settings
from hil.rig.schema import Rig


def rig_header(rig: Rig) -> str:
    places = Places(rig)
    sections = {
        "Outputs, as bits of a hil_outputs_t.": _outputs(rig),
        "Sensors, as indices of a tick's readings.": _sensors(rig),
        "What the rig's [sequencer] and [weld] tables use them for.": _roles(rig),
        "Indices of the link's settings, and the numbers of those that are a choice.": _settings(rig),
        "The bench's fault codes.": _defines(
            "FAULT", {name: f"0x{row.code:04X}u" for name, row in FAULTS.items()}
        ),
        "Where a fault can be.": [
            *_defines("PLACE", {name: f"{number}u" for number, name in places.names.items() if name}),
            _array("OUTPUT_PLACES", map(places.number, rig.output)),
            _array("SENSOR_PLACES", map(places.number, rig.sensor)),
        ],
        "For the link: where the DBC has each of these.": _positions(rig),
    }
    body = "\n".join(
        f"/* {title} */\n{text}\n" for title, lines in sections.items() if (text := "\n".join(lines))
    )
    note = "/* Written by `hil firmware`; `--update` writes it again. */"
    return f"{note}\n#ifndef HIL_RIG_H\n#define HIL_RIG_H\n\n{body}\n#endif\n"


def _defines(group: str, values: Mapping[str, object]) -> Iterator[str]:
    """Names that differ only in what C cannot keep get underscores until they differ."""
    taken: set[str] = {"PLACES", "DEFAULTS"}
    for name, value in values.items():
        word = re.sub(r"\W", "_", name.replace("+", "_plus").replace("-", "_minus")).upper()
        while word in taken:
            word += "_"
        taken.add(word)
        yield f"#define HIL_{group}_{word} {value}"


def _array(name: str, values: Iterable[object]) -> str:
    return f"#define HIL_{name} {{{', '.join(map(str, values)) or 0}}}"


def _mask(rig: Rig, outputs: Iterable[str | None]) -> str:
    return f"0x{to_mask(rig, frozenset(filter(None, outputs))):X}ull"


def _outputs(rig: Rig) -> Iterator[str]:
    return _defines("OUTPUT", {name: _mask(rig, [name]) for name in rig.output})


def _sensors(rig: Rig) -> Iterator[str]:
    yield from _defines("SENSOR", {name: index for index, name in enumerate(rig.sensor)})
    yield f"#define HIL_MOST_SENSORS {max(len(rig.sensor), 1)}u"


def _roles(rig: Rig) -> Iterator[str]:
    if (table := rig.sequencer) is None:
        return
    plan, sensors = plan_for(rig), list(rig.sensor)
    yield "/* FIRST closes with the precharge contactor, and LAST is the one beside it. */"
    yield "/* DISCHARGE_OFF is the coil of a normally closed discharge switch. */"
    outputs = {
        "first": plan.first,
        "last": plan.last,
        "precharge": plan.precharge,
        "discharge": plan.discharge - rig.normally_closed,
        "discharge_off": plan.discharge & rig.normally_closed,
        "lamp": [table.lamp],
        "weld_indicator": [rig.weld and rig.weld.indicator],
    }
    yield from _defines("ROLE", {role: _mask(rig, names) for role, names in outputs.items()})  # type: ignore[arg-type]
    if table.module_sensors:
        yield _array("ROLE_MODULE_SENSORS", map(sensors.index, table.module_sensors))
    else:
        yield f"#define HIL_ROLE_BATTERY_SENSOR {sensors.index(table.battery_sensor)}"
    yield _array("ROLE_BUS_SENSORS", map(sensors.index, table.bus_sensors))


def _settings(rig: Rig) -> Iterator[str]:
    indices, values = layouts()["ExternalSetting"].fields["setting"].choices, settings(rig)
    yield from _defines("SETTING", indices)
    for key, words in choices().items():
        yield from _defines(key.upper(), {word: number for number, word in enumerate(words)})
    yield f"#define HIL_SETTINGS {len(indices)}u"
    defaults = (
        f"[HIL_SETTING_{name.upper()}] = {float(f'{value:.7g}')!r}f," for name, value in values.items()
    )
    yield _continued("HIL_SETTING_DEFAULTS {", [*defaults, "}"])


def _positions(rig: Rig) -> Iterator[str]:
    counter = load_database().get_message_by_name("ExternalCommand").get_signal_by_name("Counter")
    byte, shift = divmod(counter.start, 8)
    yield from _defines("COUNTER", {"byte": byte, "shift": shift, "mask": f"{(1 << counter.length) - 1}u"})
    outputs = switch_layout(rig).fields.items()
    yield _continued(
        "HIL_EACH_OUTPUT(X)", (f"X({_mask(rig, [name])}, {snake_case(f.name)})" for name, f in outputs)
    )
    fields = (
        (snake_case(each.name), field) for each in reading_layouts(rig) for field in each.fields.values()
    )
    yield _continued(
        "HIL_EACH_SENSOR(X)",
        (
            f"X({index}, HIL_{message.upper()}_FRAME_ID, hil_{message}, {snake_case(field.name)})"
            for index, (message, field) in enumerate(fields)
        ),
    )


def _continued(head: str, lines: Iterable[str]) -> str:
    return " \\\n    ".join((f"#define {head}", *lines))
