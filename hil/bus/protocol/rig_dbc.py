"""The DBC with one rig's own names in it."""

import re
from collections.abc import Mapping

from cantools.database import Database, Signal
from cantools.database.conversion import BaseConversion

from hil.bus.protocol.codec import load_database
from hil.bus.protocol.numbering import Places, reading_layouts, switch_layout
from hil.control.fault_table import FAULT_NAMES
from hil.rig.schema import Rig

_PROTECTION = ("Counter", "Crc")
# A DBC file cannot quote a name, so a parser would take these for its keywords.
_KEYWORD = re.compile(
    r"VERSION|FILTER|(NS|NS_DESC|BS|BU|BO|BO_TX_BU|SG|SG_MUL_VAL|EV|EV_DATA|ENVVAR_DATA|CM|VAL|VAL_TABLE"
    r"|CAT|CAT_DEF|BU_(BO|EV|SG)_REL|BA(_DEF){0,2}(_REL)?|BA(_DEF)?_SGTYPE|SGTYPE(_VAL)?"
    r"|SIG_GROUP|SIG_TYPE_REF|SIG(TYPE)?_VALTYPE)_"
)


def rig_database(rig: Rig) -> Database:
    database = load_database(rig.can)
    named = {layout.name: layout for layout in (switch_layout(rig), *reading_layouts(rig))}
    places = Places(rig).names
    for message in tuple(database.messages):
        if message.name in named:
            names = {field.name: key for key, field in named[message.name].fields.items()}
            message.signals[:] = [each for each in message.signals if each.name in (*names, *_PROTECTION)]
            for signal in message.signals:
                if signal.name in names:
                    _rename(signal, names[signal.name], rig)
        elif message.name.startswith("Readings"):
            database.messages.remove(message)
        else:
            for signal in message.signals:
                _add_choices(signal, {"Place": places, "Code": FAULT_NAMES}.get(signal.name, {}))
    database.refresh()
    return database


def _rename(signal: Signal, name: str, rig: Rig) -> None:
    signal.name = name
    if name in _PROTECTION or _KEYWORD.fullmatch(name):
        while signal.name in rig.sensor or signal.name in rig.output:
            signal.name += "_"
    if name in rig.sensor:
        signal.unit = rig.sensor[name].unit.replace("°", "deg")


def _add_choices(signal: Signal, names: Mapping[int, str]) -> None:
    if names:
        choices = dict(sorted({**names, **(signal.choices or {})}.items()))
        signal.conversion = BaseConversion.factory(choices=choices)  # type: ignore[arg-type]
