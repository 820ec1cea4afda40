"""Keeps the import paths and names of earlier releases working. Nothing else in `hil` relies on it."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pkgutil import resolve_name
from types import ModuleType

from hil._released.table import MOVED, RETIRED

_WITH_RETIRED_NAMES = {name.partition(":")[0] for name in RETIRED}


class _Moved(Loader):
    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever stands under its name afterwards.
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


class _WithRetiredNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        def retired(name: str) -> object:
            if (home := RETIRED.get(f"{self.name}:{name}")) is None:
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            warnings.warn(f"{self.name}.{name} is deprecated", DeprecationWarning, stacklevel=2)
            return resolve_name(home)

        vars(module)["__getattr__"] = retired
        super().exec_module(module)


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, _Moved())
        if name in _WITH_RETIRED_NAMES and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _WithRetiredNames(name, spec.origin)
            return spec
        return None


def install() -> None:
    sys.meta_path.insert(0, _Finder())
