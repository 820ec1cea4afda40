"""The scenario file's keys."""

from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from pydantic import Field, create_model, field_validator, model_validator

from hil.rig.injection import Injection
from hil.rig.inputs import Inputs
from hil.rig.roughness import Roughness
from hil.validation import NonNegative, Positive, Share, Table, mistake

# A week of virtual time takes about half an hour.
_LONGEST_S = 7 * 24 * 3600

CanFault = Literal["none", "silence", "frozen_counter", "bad_crc"]
Wanted = Annotated[dict[str, Any], Field(min_length=1)]

_input_keys: dict[str, Any] = {each.name: (each.type, each.default) for each in fields(Inputs)}
_input_keys["backup_soc"] = (Share | None, None)
InputChanges: type[Table] = create_model("InputChanges", __base__=Table, **_input_keys)


class InjectStep(Injection):
    for_s: Positive | None = None
    to: float | None = None
    over_s: Positive | None = None

    @model_validator(mode="after")
    def _ramp_is_whole(self) -> Self:
        if self.to is not None or self.over_s is not None:
            for key in ("value", "to", "over_s"):
                if getattr(self, key) is None:
                    raise mistake(key, "is missing", "A ramp goes from `value` to `to` in `over_s`.")
        return self


class CanFaultStep(Table):
    fault: CanFault
    for_s: Positive | None = None


class Step(Table):
    at_s: NonNegative = 0
    when: Wanted | None = None
    after_s: NonNegative = 0
    note: str = ""
    input: InputChanges | None = None
    inject: InjectStep | None = None
    can: CanFaultStep | None = None
    restart: bool = False
    expect: Wanted | None = None
    within_s: NonNegative = 0
    not_before_s: NonNegative = 0
    for_s: NonNegative = 0

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        given = self.model_fields_set
        if not given & {"at_s", "when"}:
            raise mistake("at_s", "is missing", "Say when the step runs, with `at_s` or `when`.")
        if not given & {"input", "inject", "can", "restart", "expect", "note"}:
            raise mistake("", "does nothing", "Add `input`, `inject`, `can`, `restart` or `expect`.")
        if "after_s" in given and self.when is None:
            raise mistake("after_s", "counts from a trigger", "Add `when`, or use `at_s`.")
        # With nothing to expect, `for_s` can only mean how long the fault lasts.
        spare = given - {"for_s"} if self.inject or self.can else given
        for key in sorted(spare & {"within_s", "not_before_s", "for_s"}) if self.expect is None else ():
            raise mistake(key, "times an expectation, and there is none", "Add `expect`, or remove this key.")
        if self.not_before_s > self.within_s:
            raise mistake("not_before_s", "is later than `within_s`", "Give a `within_s` that is longer.")
        return self

    def lasts_s(self, fault: InjectStep | CanFaultStep) -> float | None:
        return fault.for_s or (self.for_s if self.expect is None else None) or None


class ScenarioFile(Table):
    rig: Annotated[str, Field(min_length=1)]
    title: str = ""
    duration_s: Annotated[float, Field(gt=0, le=_LONGEST_S)]
    seed: Annotated[int, Field(ge=0)] = 0
    trace_every_s: Positive | None = None
    announce_faults: bool = True
    guard_firmware: bool = True
    rough: Roughness | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    twin_set: dict[str, Any] = Field(default_factory=dict)
    step: tuple[Step, ...] = ()

    @field_validator("rough", mode="before")
    @classmethod
    def _true_is_the_default_sizes(cls, rough: Any) -> Any:
        return {} if rough is True else None if rough is False else rough
