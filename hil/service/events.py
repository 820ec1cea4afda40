"""What the daemon says as it runs: each change of state, and each fault as it comes and goes."""

import logging

from hil.control.engine import Outcome
from hil.control.fault_table import Severity, row_of
from hil.service.advice import what_to_check
from hil.service.notify import Notifier
from hil.trace.rows import headline_columns

log = logging.getLogger(__name__)

_LEVELS = {Severity.WARNING: logging.WARNING, Severity.ERROR: logging.ERROR, Severity.FATAL: logging.CRITICAL}


class EventLog:
    """A listener to the daemon. It also keeps the line that `systemctl status` shows."""

    def __init__(self, notifier: Notifier, simulated: bool = False) -> None:
        self._simulated = simulated
        self._notifier = notifier
        self._states: dict[str, object] = {}
        self._faults: tuple[str, ...] | None = None

    def __call__(self, outcome: Outcome) -> None:
        if outcome.faults == self._faults and self._states.items() <= outcome.status.items():
            return
        states: dict[str, object] = {key: outcome.status[key] for key in headline_columns(outcome.status)}
        self._log_faults(self._faults or (), outcome.faults)
        for key, state in states.items():
            if state != self._states.get(key):
                log.info("%s: %s", key, state)
        self._states, self._faults = states, outcome.faults
        summary = [f"{key} {state}" for key, state in states.items()]
        self._notifier.send(f"STATUS={', '.join(summary)}; faults: {' '.join(outcome.faults) or 'none'}")

    def _log_faults(self, before: tuple[str, ...], now: tuple[str, ...]) -> None:
        for fault in now:
            if fault not in before and (row := row_of(fault.partition(":")[0])):
                check = what_to_check(row, self._simulated)
                log.log(_LEVELS[row.severity], "fault %s: %s Check: %s", fault, row.meaning, check)
        for fault in before:
            if fault not in now:
                log.info("fault %s has ended", fault)
