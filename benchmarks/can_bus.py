"""The CAN side of a running daemon: bus load, how soon a request acts, and what floods do to it.

Requests and floods go through the socketcand port, which costs the daemon more than an adapter would.
"""

import argparse
import multiprocessing
import random
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

from hil.bus.client import Client
from hil.bus.codec import layouts
from hil.bus.endpoint import Endpoint, parse_address
from hil.bus.frame import MOST_BITS, Stamped
from hil.bus.ports import open_port
from hil.bus.requests import Requester
from hil.bus.socketcand import format_send
from hil.rig.inputs import Inputs

BITRATE = 500_000
# Eight data bytes and no stuff bits.
FULL_BUS_PER_S = BITRATE // 111
FOREIGN = b"< send 321 8 11 22 33 44 55 66 77 88 >"
STEP_S = 0.01
PATIENCE_S = 30


@contextmanager
def daemon(rig: str) -> Iterator[tuple[int, Endpoint]]:
    """Its process id and its address."""
    with tempfile.TemporaryDirectory() as state_dir:
        command = [sys.executable, "-m", "hil", "run", rig, "--sim", "--listen", "127.0.0.1:0"]
        options = ["--state-dir", state_dir, "--set", "can.require_e2e=true"]
        with subprocess.Popen([*command, *options], stderr=subprocess.PIPE, text=True) as process:
            try:
                found = next(
                    filter(None, (re.search(r"listening on (\S+:\d+)", each) for each in process.stderr))
                )
                threading.Thread(target=process.stderr.read, daemon=True).start()
                yield process.pid, Endpoint(found[1])
            finally:
                process.terminate()


def resident_mb(pid: int) -> float:
    return int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def bus_load(endpoint: Endpoint, seconds: float = 3) -> float:
    """With every stuff bit, while the rig connects and drives."""
    with Client(endpoint, PATIENCE_S) as client:
        client.set(ready=True, ignition=True)
        port, frames = open_port(endpoint, PATIENCE_S), list[Stamped]()
        while not frames or frames[-1].at_s - frames[0].at_s < seconds:
            frames += port.receive(1)
        port.close()
    return len(frames) * MOST_BITS / (frames[-1].at_s - frames[0].at_s) / BITRATE


def latencies_s(endpoint: Endpoint, count: int) -> list[float]:
    """From sending a request to the stamp on the status of the tick that drove the outputs for it."""
    port, requester, applied = open_port(endpoint, PATIENCE_S), Requester(), layouts()["AppliedInputs"]
    found = []
    for number in range(count):
        requester.inputs = Inputs(brake=number % 2 == 0)
        time.sleep(random.uniform(0, STEP_S))
        sent_s = time.time()
        port.send(requester.next_frame())
        while len(found) == number:
            answers = (each for each in port.receive(1) if each.frame.id == applied.id)
            found += [
                at_s - sent_s for at_s, frame in answers if applied.unpack(frame.data)["brake"] != number % 2
            ][:1]
    port.close()
    return found


def pour(address: str, per_s: int, seconds: float) -> None:
    """Foreign frames with a request every 100 ms among them, from a client that never reads."""
    requester = Requester()
    requester.inputs = Inputs(brake=True)
    with socket.create_connection(parse_address(address, "address")) as client:
        for message in (b"< open can0 >", b"< rawmode >", b""):
            client.recv(64)
            client.sendall(message)
        start_s = time.monotonic()
        for step in range(round(seconds / STEP_S)):
            time.sleep(max(0, start_s + step * STEP_S - time.monotonic()))
            request = format_send(requester.next_frame()) if step % 10 == 0 else b""
            client.sendall(FOREIGN * round(per_s * STEP_S) + request)
        # Closing with frames unread resets the connection, and would lose what is still on its way.
        time.sleep(1)


def flood(pid: int, endpoint: Endpoint, times: int, seconds: float) -> bool:
    request_id, health, memory_mb = layouts()["Request"].id, layouts()["TickHealth"], []
    port, requests, ticks, shed = open_port(endpoint, PATIENCE_S), 0, [], []
    sender = multiprocessing.Process(target=pour, args=(str(endpoint), times * FULL_BUS_PER_S, seconds))
    sender.start()
    while sender.is_alive():
        for _, frame in port.receive(1):
            requests += frame.id == request_id
            if frame.id == health.id:
                ticks.append(health.unpack(frame.data))
                memory_mb.append(resident_mb(pid))
            elif frame.id == layouts()["LoadHealth"].id:
                shed.append(layouts()["LoadHealth"].unpack(frame.data)["shed_frames"])
    port.close()
    missed = len(range(0, round(seconds / STEP_S), 10)) - requests
    wrap = layouts()["LoadHealth"].fields["shed_frames"].mask + 1
    print(
        f"{times:2} × a full bus for {seconds:g} s: {missed} requests missed, "
        f"{sum((later - each) % wrap for each, later in pairwise(shed))} frames shed, "
        f"{ticks[-1]['overruns'] - ticks[0]['overruns']} ticks skipped, "
        f"median lateness {statistics.median(each['late_ms'] for each in ticks):.2f} ms, "
        f"{memory_mb[len(memory_mb) // 2]:.1f} MB half way and {memory_mb[-1]:.1f} MB at the end (target: 80)"
    )
    return missed == 0 and max(memory_mb) < 80


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rig", default="vehicle")
    parser.add_argument("--requests", type=int, default=1000)
    parser.add_argument(
        "--seconds", type=float, default=600, help="of the full bus; ten times it gets a tenth"
    )
    arguments = parser.parse_args()
    with daemon(arguments.rig) as (pid, endpoint):
        load = bus_load(endpoint)
        print(f"bus load of {arguments.rig}: {load:.0%} (target: under 40%)")
        with Client(endpoint, PATIENCE_S) as client:
            period_s = client.rig.period_s
        ticks = statistics.quantiles(
            (each / period_s for each in latencies_s(endpoint, arguments.requests)), n=100
        )
        print(f"request to relay command: median {ticks[49]:.2f} ticks, p99 {ticks[98]:.2f} (target: 1.2)")
        floods = [flood(pid, endpoint, times, arguments.seconds / times) for times in (1, 10)]
    return 0 if load < 0.4 and ticks[98] <= 1.2 and all(floods) else 1


if __name__ == "__main__":
    sys.exit(main())
