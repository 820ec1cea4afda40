"""Deep copies that share what never changes, such as the rig."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import is_dataclass
from typing import Any, TypeVar

from hil.validation import Table

T = TypeVar("T")


def copy_sharing(original: T, memo: dict[int, Any], *constants: object) -> T:
    """For a `__deepcopy__`. The copy refers to the very `constants`, and to the tables in them."""
    for each in constants:
        # A controller compares the parts of its plan by identity.
        for part in (each, *getattr(each, "__dict__", {}).values()):
            _share(part, memo)
    copy = memo[id(original)] = object.__new__(type(original))
    # One by one: objects whose dictionary has been asked for are slower to use.
    for name, value in vars(original).items():
        setattr(copy, name, deepcopy(value, memo))
    return copy


def _share(constant: object, memo: dict[int, Any]) -> None:
    if isinstance(constant, str | float | int | None) or id(constant) in memo:
        return
    memo[id(constant)] = constant
    if isinstance(constant, Mapping):
        inner = tuple(constant.values())
    elif isinstance(constant, tuple | list):
        inner = tuple(constant)
    elif isinstance(constant, Table) or is_dataclass(constant):
        inner = tuple(getattr(constant, "__dict__", {}).values())
    else:
        return
    for each in inner:
        _share(each, memo)
