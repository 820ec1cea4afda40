"""The daemon's life: its parts are opened in order, and however it ends the outputs go off first."""

import asyncio
import faulthandler
import gc
import logging
import signal
import sys
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ParamSpec

from hil.devices.devices import Devices
from hil.devices.hardware import open_hardware
from hil.devices.safe import save_outputs
from hil.devices.simulated import open_simulated
from hil.errors import InputError
from hil.rig.hardware.unwired import require_wired
from hil.rig.schema import Rig
from hil.service import recordings
from hil.service.daemon import Daemon
from hil.service.events import EventLog
from hil.service.libc import LIBC
from hil.service.logs import queued_logging
from hil.service.mqtt_report import MqttReport
from hil.service.mqtt_settings import MqttSettings, mqtt_settings
from hil.service.notify import Notifier
from hil.service.recorder import Recorder
from hil.service.state_dir import claim_device, claim_hardware, claim_state_dir
from hil.service.state_file import StateFile
from hil.service.store import Store
from hil.twin.twin import Twin

log = logging.getLogger(__name__)
P = ParamSpec("P")

_M_MMAP_THRESHOLD = -3


@dataclass(frozen=True)
class Launch:
    rig: Rig
    rig_file: Path
    simulated: bool
    listen: str | None = None
    # None: a temporary one.
    state_dir: Path | None = None
    for_s: float | None = None
    rough: bool = False


class Ending:
    """What ends a run: a request to stop, or an exception in anything that it guards."""

    def __init__(self) -> None:
        self._event = asyncio.Event()
        self._error: BaseException | None = None

    def request(self, error: BaseException | None = None) -> None:
        self._error = self._error or error
        self._event.set()

    def guard(self, function: Callable[P, None]) -> Callable[P, None]:
        """The event loop would log a callback's exception and go on, with the relays as they were."""

        def guarded(*arguments: P.args, **options: P.kwargs) -> None:
            if not self._event.is_set():
                try:
                    function(*arguments, **options)
                except Exception as error:
                    self.request(error)

        return guarded

    async def wait(self, timeout_s: float | None = None) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._event.wait(), timeout_s)
        if self._error:
            raise self._error


def run(launch: Launch) -> None:
    """As the whole of this process."""
    # The watchdog kills with SIGABRT; this puts the place of the hang in the journal.
    faulthandler.enable()
    with queued_logging():
        asyncio.run(_serve(launch))


async def _serve(launch: Launch) -> None:
    ending = Ending()
    for number in _stop_signals(launch.simulated):
        asyncio.get_running_loop().add_signal_handler(number, ending.request)
    async with running(launch, ending):
        favour_the_tick()
        await ending.wait(launch.for_s)
    log.info("stopped; every output is off")


def favour_the_tick() -> None:
    """Tunes the whole interpreter, once all is imported and built."""
    # How long another thread may keep the interpreter lock from the tick. The default is 5 ms.
    sys.setswitchinterval(0.0002)
    # Otherwise a full collection would walk every imported module, and take several ticks.
    gc.freeze()
    if hasattr(LIBC, "mallopt"):
        # Left to itself, glibc raises this limit and then keeps a recording's megabytes for good.
        LIBC.mallopt(_M_MMAP_THRESHOLD, 64 * 1024)


def _stop_signals(simulated: bool) -> Iterator[signal.Signals]:
    yield from (signal.SIGTERM, signal.SIGINT, signal.SIGQUIT)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # not under nohup
        yield signal.SIGHUP
    if not simulated:
        yield signal.SIGTSTP  # Ctrl-Z would freeze the relays as they are


@asynccontextmanager
async def running(launch: Launch, ending: Ending) -> AsyncIterator[Daemon]:
    """A daemon that ticks on the running event loop."""
    rig, loop, notifier = launch.rig, asyncio.get_running_loop(), Notifier()
    mqtt = mqtt_settings(rig.mqtt, rig.name, launch.rig_file.parent) if rig.mqtt else None
    async with AsyncExitStack() as stack:
        state_dir = stack.enter_context(claim_state_dir(launch.state_dir))
        try:
            devices = stack.enter_context(_devices(launch, state_dir))
        except InputError as error:
            raise error.within(launch.rig_file) from None
        store = Store(rig, StateFile(state_dir, rig.name, launch.simulated))
        daemon = Daemon(rig, devices, store, launch.listen)
        stack.callback(lambda: store.close(daemon.engine))
        if rig.can.interface == "socketcan" and rig.can.uses_adapter(launch.simulated):
            stack.enter_context(claim_device(str(rig.can.channel)))
        await stack.enter_async_context(daemon.bus)
        if launch.listen or rig.can.uses_adapter(launch.simulated):
            await daemon.bus.listen_first()

        started_s = time.monotonic()
        daemon.listeners.append(EventLog(notifier, launch.simulated))
        daemon.observers.append(notifier.ticked)
        if rig.recorder.quota_mb:
            recorder = Recorder(rig, state_dir / recordings.FOLDER, started_s)
            with suppress(OSError):  # the store reports a folder that cannot be written
                recordings.save_circuit(rig, state_dir)
            daemon.bus.documents.tell_local_clients(state_dir)
            stack.callback(recorder.close)
            daemon.observers.append(recorder.ticked)
            daemon.bus.tap = recorder.frames
        if mqtt:
            await stack.enter_async_context(_mqtt(mqtt, daemon, started_s, ending))

        # Closed in reverse: the outputs go off before anything is waited for.
        stack.callback(notifier.send, "STOPPING=1")
        stack.callback(devices.drive, frozenset())
        stack.callback(ending.request)
        devices.on_comparator(partial(_schedule, loop, ending.guard(daemon.react)))
        stack.enter_context(daemon.ticker.running(ending.guard(daemon.tick)))
        _announce(launch, daemon, state_dir)
        notifier.send("READY=1")
        yield daemon


def _schedule(loop: asyncio.AbstractEventLoop, callback: Callable[[], None]) -> None:
    loop.call_soon_threadsafe(callback)


@contextmanager
def _devices(launch: Launch, state_dir: Path) -> Iterator[Devices]:
    if launch.simulated:
        with open_simulated(launch.rig, Twin(launch.rig, rough=launch.rough)) as devices:
            yield devices
        return
    require_wired(launch.rig)
    with claim_hardware():
        try:
            save_outputs(launch.rig, state_dir)
        except OSError as error:
            log.warning("`hil safe` will need the rig file: the pins could not be saved (%s)", error.strerror)
        with open_hardware(launch.rig) as devices:
            yield devices


@asynccontextmanager
async def _mqtt(
    settings: MqttSettings, daemon: Daemon, started_s: float, ending: Ending
) -> AsyncIterator[None]:
    from hil.service.mqtt import MqttLink  # megabytes that most benches do without

    link = MqttLink(settings, MqttReport(daemon, started_s).payloads)
    daemon.requesters.append(link.inputs)
    task = asyncio.create_task(link.run())
    task.add_done_callback(lambda _: ending.request(None if task.cancelled() else task.exception()))
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task], timeout=settings.table.timeout_s)


def _announce(launch: Launch, daemon: Daemon, state_dir: Path) -> None:
    rig = launch.rig
    log.info(
        "running %s at %g Hz on %s", rig.name, rig.rate_hz, "its twin" if launch.simulated else "real relays"
    )
    log.info(
        "state in %s%s", state_dir, "" if launch.state_dir else ", until this run ends; --state-dir keeps it"
    )
    if daemon.bus.address:
        host, port = daemon.bus.address
        log.info("listening on %s:%d%s", host, port, " (read-only)" if daemon.bus.read_only else "")
