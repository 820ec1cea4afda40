"""How much of a 500 kbit/s bus the daemon takes on `vehicle`."""

import sys

from _daemon import Report

from hil.bus.client import Client
from hil.bus.protocol.frame import MOST_BITS, Stamped
from hil.bus.transport.endpoint import Endpoint
from hil.bus.transport.ports import open_port
from tests.daemon import start_daemon

BITRATE = 500_000
PATIENCE_S = 30


def bus_load(endpoint: Endpoint, seconds: float = 3) -> float:
    """With every stuff bit, while the rig connects and drives."""
    with Client(endpoint, PATIENCE_S) as client:
        client.set(ready=True, ignition=True)
        port, frames = open_port(endpoint, PATIENCE_S), list[Stamped]()
        while not frames or frames[-1].at_s - frames[0].at_s < seconds:
            frames += port.receive(1)
        port.close()
    return len(frames) * MOST_BITS / (frames[-1].at_s - frames[0].at_s) / BITRATE


def main() -> int:
    with start_daemon("vehicle") as daemon:
        load = bus_load(Endpoint(daemon.address))
    report = Report()
    report.figure(f"bus load of vehicle: {load:.0%}", "under 40 %", load < 0.4)
    return int(report.missed)


if __name__ == "__main__":
    sys.exit(main())
