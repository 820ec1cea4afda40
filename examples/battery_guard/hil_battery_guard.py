"""A controller for hil that sheds a load before it flattens the battery."""

from typing import Annotated

from pydantic import Field

import hil


class GuardTable(hil.Table):
    """The keys of `[battery_guard]`."""

    switch: hil.Name
    sensor: hil.Name
    shed_v: hil.Positive = 11.5
    resume_v: hil.Positive = 12.2
    delay_s: hil.NonNegative = 0.5
    shed_limit: Annotated[int, Field(ge=1, le=250)] = 3


def check(rig: hil.Rig) -> None:
    table = rig.table(GuardTable)
    hil.require("battery_guard.switch", table.switch, rig.switches, "switch")
    hil.require_sensor(rig, "battery_guard.sensor", table.sensor, "voltage")
    if table.resume_v <= table.shed_v:
        raise hil.InputError("battery_guard.resume_v", "is not above shed_v", "Raise it.")


class Memory(hil.Table):
    sheds: int = 0


class Guard:
    def __init__(self, rig: hil.Rig, faults: hil.Faults, record: hil.Record | None) -> None:
        self._table = rig.table(GuardTable)
        self._faults = faults
        self._sheds = Memory.model_validate(record or {}).sheds
        self._good_s: float | None = None
        self._state = "off"
        self.outputs = frozenset([self._table.switch])

    def step(self, snapshot: hil.Snapshot) -> frozenset[str]:
        table, now_s = self._table, snapshot.now_s
        volts = snapshot.readings[table.sensor].value
        # An invalid reading is None, and never counts as good.
        good = volts is not None and volts > (table.resume_v if self._state == "shed" else table.shed_v)
        if good or self._good_s is None:
            self._good_s = now_s
        if not snapshot.inputs.ignition or self._faults.has("battery_guard.worn_out"):
            self._state = "off"
        elif good:
            self._state = "on"
        elif self._state != "shed" and hil.reached(now_s, self._good_s + table.delay_s):
            self._shed()
        self._faults.set("battery_guard.low", self._state == "shed", table.sensor)
        return self.outputs if self._state == "on" else frozenset()

    def _shed(self) -> None:
        self._state = "shed"
        self._sheds += 1
        if self._sheds >= self._table.shed_limit:
            self._sheds = 0
            self._faults.report("battery_guard.worn_out")

    def status(self) -> hil.Status:
        return {"battery_guard.state": self._state, "battery_guard.sheds": self._sheds}

    def remember(self) -> hil.Record:
        return Memory(sheds=self._sheds).model_dump()


WORDS = {"off": "the load is off", "on": "the load is supplied", "shed": "waiting for the battery to recover"}


def sentences(rig: hil.Rig, row: hil.Columns) -> list[hil.Sentence]:
    state = row["battery_guard.state"]
    return [hil.Sentence("Battery guard", state, WORDS.get(state, ""))]


SPEC = hil.ControllerSpec(
    name="battery_guard",
    tables={"battery_guard": GuardTable},
    check=check,
    outputs=lambda rig: [rig.table(GuardTable).switch],
    inputs=("ignition",),
    build=Guard,
    sentences=sentences,
    faults=(
        hil.FaultRow(
            "battery_guard.low",
            0x3001,
            hil.Reaction.REPORT,
            hil.Clears.ITSELF,
            meaning="The battery is low, and the load has been shed.",
            check="Its charge, and its sensor.",
        ),
        hil.FaultRow(
            "battery_guard.worn_out",
            0x3002,
            hil.Reaction.REPORT,
            hil.Clears.SERVICE,
            meaning="The load has been shed so often that it stays off.",
            check="The battery's capacity.",
        ),
    ),
    status=hil.StatusMessage(
        id=0x0C8,
        states=tuple(WORDS),
        signals=(hil.StatusSignal(name="sheds", most=250, meaning="Times that the load was shed."),),
    ),
)
