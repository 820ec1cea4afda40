"""The child process that runs a Python controller: a class whose `step` takes a `Tick` and returns outputs.

It starts once for every case of a campaign, so it imports nothing of hil. Each message is a line of JSON.
"""

import json
import os
import signal
import sys
from collections.abc import Callable, Iterable
from importlib.util import module_from_spec, spec_from_file_location
from types import SimpleNamespace
from typing import Any

# Not the file's own name, which may be that of a module that it imports.
_MODULE = "hil_controller"


class Tick:
    """What `step` is given. It is the same object at every tick."""

    __slots__ = ("contacts", "faults", "inputs", "memory", "readings", "status", "time_s")

    def __init__(self, memory: dict[str, Any]) -> None:
        # The bench sets these four. A reading is None while it is invalid.
        self.time_s = 0.0
        self.readings: dict[str, float | None] = {}
        self.inputs = SimpleNamespace()
        self.contacts: dict[str, bool] = {}
        # The controller sets these three, and they hold until it changes them. `memory` outlives a restart.
        self.faults: set[str] = set()
        self.status: dict[str, str | float | None] = {}
        self.memory = memory


class _UnusableError(Exception):
    """The controller is not as the bench needs it. The message says how."""


def _load(path: str, name: str, arguments: list[str]) -> Callable[[Tick], object]:
    sys.argv = [path, *arguments]
    sys.path.insert(0, os.path.dirname(path))  # noqa: PTH120 (pathlib is slow to import)
    spec = spec_from_file_location(_MODULE, path)
    assert spec
    assert spec.loader
    module = sys.modules[_MODULE] = module_from_spec(spec)
    spec.loader.exec_module(module)
    steppers = {key: each for key, each in vars(module).items() if isinstance(each, type) and _steps(each)}
    names = [name] if name else [key for key, each in steppers.items() if each.__module__ == _MODULE]
    if len(names) > 1:
        raise _UnusableError(f"it has several classes with a `step` method: {', '.join(names)}")
    if not names or names[0] not in steppers:
        raise _UnusableError(f"it has no class {f'{name} ' if name else ''}with a `step` method")
    step: Callable[[Tick], object] = steppers[names[0]](*arguments).step
    return step


def _steps(candidate: type) -> bool:
    return callable(getattr(candidate, "step", None))


def _names(given: object, what: str) -> list[str]:
    if isinstance(given, dict):
        given = [name for name, on in given.items() if on]
    if isinstance(given, Iterable) and not isinstance(given, str):
        names = list(given)
        if all(isinstance(name, str) for name in names):
            return names
    raise _UnusableError(f"{what} {given!r:.60}, which is no set of names")


def _serve(link: int, store: int, step: Callable[[Tick], object]) -> None:
    stored = os.pread(store, os.fstat(store).st_size, 0) or b"{}"
    tick = Tick(json.loads(stored))
    _say(link, [])
    for line in os.fdopen(link, "rb", closefd=False):
        tick.time_s, tick.readings, inputs, tick.contacts = json.loads(line.decode())
        if inputs:
            tick.inputs = SimpleNamespace(**inputs)
        outputs = step(tick)
        if (memory := json.dumps(tick.memory).encode() if tick.memory else b"{}") != stored:
            os.ftruncate(store, os.pwrite(store, stored := memory, 0))
        on = _names(() if outputs is None else outputs, "`step` returned")
        _say(link, [on, sorted(_names(tick.faults, "`faults` is")), tick.status])


def _say(link: int, message: object) -> None:
    data = json.dumps(message).encode() + b"\n"
    while data:
        data = data[os.write(link, data) :]


def _explain(error: BaseException, path: str) -> str:
    if isinstance(error, _UnusableError):
        return str(error)
    import traceback

    folder = os.path.dirname(path)  # noqa: PTH120
    own = [each for each in traceback.extract_tb(error.__traceback__) if each.filename != __file__]
    places = [f" at {each.filename}:{each.lineno}" for each in own if each.filename.startswith(folder)]
    return f"it raised {type(error).__name__}{''.join(places[-1:])}: {error}"


def _end_with_the_bench() -> None:
    """A controller that has hung would never notice that the bench is gone."""
    bench = os.getppid()
    signal.signal(signal.SIGVTALRM, lambda *_: os.getppid() == bench or os._exit(2))
    signal.setitimer(signal.ITIMER_VIRTUAL, 1, 1)


def _main() -> None:
    _, path, name, *arguments, _, link = sys.argv
    _end_with_the_bench()
    try:
        _serve(int(link), int(os.environ["HIL_STORE_FD"]), _load(path, name, arguments))
    except BaseException as error:
        _say(int(link), _explain(error, path))


if __name__ == "__main__":
    _main()
