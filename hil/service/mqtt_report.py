"""The JSON that goes to the broker, by topic."""

from dataclasses import asdict
from typing import Any

from hil.service import clocks
from hil.service.daemon import Daemon


class MqttReport:
    """Payloads are built when they are sent, and cost the tick nothing."""

    def __init__(self, daemon: Daemon, started_s: float) -> None:
        self._daemon = daemon
        self._started_s = started_s

    def payloads(self) -> dict[str, Any]:
        daemon = self._daemon
        if daemon.latest is None:
            return {}
        now_s, outcome = daemon.latest
        times = {"time_s": round(now_s - self._started_s, 6), "wall_s": clocks.wall_s()}
        state = {
            **times,
            "rig": daemon.rig.name,
            "simulated": daemon.devices.simulated,
            "status": outcome.status,
            "outputs": {name: name in outcome.commands for name in daemon.rig.output},
            "faults": outcome.faults,
            "health": asdict(daemon.health()),
        }
        values = {name: reading.value for name, reading in outcome.readings.items()}
        faults = [
            {**asdict(trouble), "severity": trouble.row.severity, "meaning": trouble.row.meaning}
            for trouble in daemon.faults.memory.values()
        ]
        return {"state": state, "readings": {**times, "values": values}, "faults": faults}
