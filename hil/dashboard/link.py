"""The dashboard's one connection to the daemon, made again whenever it is lost."""

import threading
import time
from collections import deque
from typing import Any

from hil.bus.client import Client
from hil.bus.client.stop_keeper import StopKeeper
from hil.bus.protocol.codec import Values
from hil.bus.protocol.numbering import state_columns
from hil.bus.transport.endpoint import Endpoint
from hil.control.faults import Trouble
from hil.dashboard.describe import describe
from hil.errors import HardwareError, HilError
from hil.rig.inputs import Inputs
from hil.rig.tables.can import CanTable
from hil.service.recordings import diagnose_commands
from hil.trace.rows import steady_switches

# Rows in which a switch, a state or a fault changes are kept besides.
_ROW_EVERY_S = 0.04
_MOST_ROWS = 3000
# A new page catches up over several updates, so that none is megabytes long.
_ROWS_AT_ONCE = 150
_RETRY_S = 0.5
_POLL_S = 0.1
_MEMORY_EVERY_S = 5


class Link:
    """A thread keeps these attributes up to date, each by replacing it whole."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.client: Client | None = None
        self.description: dict[str, Any] = {}
        self.troubles: list[Trouble] = []
        # By fault, where its recording is on this machine.
        self.diagnose_commands: dict[str, str] = {}
        self.problem = f"Looking for a daemon at {endpoint}."
        # What is missing from the page, although the link is up.
        self.warning = ""
        self._endpoint = endpoint
        self._stop_keeper = StopKeeper(endpoint)
        # The last daemon's, which has its ids.
        self._can: CanTable | None = None
        self._rows: deque[Values] = deque(maxlen=_MOST_ROWS)
        self._discrete: tuple[str, ...] = ()
        self._started_s = time.monotonic()
        self._memory_due_s = 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="hil-ui-link", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._stop_keeper.close()

    def keep_stop(self, stopped: bool) -> None:
        """A client takes a while to connect, and a new daemon must hear the stop before that."""
        if self._can:
            self._stop_keeper.hold(Inputs(emergency_stop=stopped), self._can)

    def require_client(self) -> Client:
        if client := self.client:
            return client
        raise HardwareError(str(self._endpoint), "no daemon answers", "Start `hil run`.")

    def rows_after(self, time_s: float) -> list[Values]:
        return [row for row in self._rows.copy() if row["time_s"] > time_s][:_ROWS_AT_ONCE]

    def refresh_troubles(self) -> None:
        self._memory_due_s = 0.0

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                with Client(self._endpoint) as client:
                    self._follow(client)
            except HilError as error:
                self.problem = str(error)
            # The page's stop depends on this thread, so nothing may end it.
            except BaseException as error:
                self.problem = f"The link to the daemon failed: {error!r}."
            finally:
                self.client = None
            self._closing.wait(_RETRY_S)

    def _follow(self, client: Client) -> None:
        states = (name for name in state_columns() if name in client.row)
        self._discrete = (*steady_switches(client.rig), "faults", *states)
        description = describe(client)
        if description != self.description:
            self._rows.clear()
            self.description = description
        self.troubles, self.warning = [], ""
        self._can = client.rig.can
        client.on_row, self.client = self._keep, client
        faults = None
        while not self._closing.wait(_POLL_S):
            if client.lost:
                raise client.lost
            if client.row["faults"] != faults or time.monotonic() >= self._memory_due_s:
                faults, self._memory_due_s = client.row["faults"], time.monotonic() + _MEMORY_EVERY_S
                self._read_troubles(client)

    def _read_troubles(self, client: Client) -> None:
        try:
            self.troubles, self.warning = client.troubles(), ""
            faults = [each.key for each in self.troubles]
            self.diagnose_commands = diagnose_commands(client.rig, client.state_dir, faults)
        # No reason to drop the stop and the requests; a lost daemon shows at the next turn.
        except Exception as error:
            self.warning = f"This list may be out of date. The fault memory could not be read: {error}"

    def _keep(self, row: Values) -> None:
        """Runs in the client's thread, which an error would end."""
        # Its own clock, which runs on through a restart of the daemon.
        time_s = round(time.monotonic() - self._started_s, 4)
        last = self._rows[-1] if self._rows else None
        if (
            last is None
            or time_s - last["time_s"] >= _ROW_EVERY_S
            or any(row.get(name) != last.get(name) for name in self._discrete)
        ):
            self._rows.append(row | {"time_s": time_s})
