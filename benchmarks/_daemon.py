"""What the daemon's benchmarks share."""

import logging
import re
import socket
import tempfile
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

from hil.bus.protocol import socketcand
from hil.rig.load import find_rig, load_rig
from hil.service.process import Ending, Launch, favour_the_tick, running
from tests.service.broker import Broker


class Report:
    """Prints each figure beside its target, and remembers a miss for the exit code."""

    missed = False

    def figure(self, text, target, met):
        print(f"{text} (target: {target}){'' if met else ' MISSED'}", flush=True)
        self.missed |= not met


def resident_mb(process):
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) * 1024 / 1e6


def percentile(values, percent):
    return sorted(values)[min(len(values) - 1, len(values) * percent // 100)]


def spread_ms(values_s):
    median, p99, worst = (1e3 * percentile(values_s, each) for each in (50, 99, 100))
    return f"median {median:.3f} ms, p99 {p99:.3f} ms, worst {worst:.3f} ms"


@contextmanager
def mosquitto():
    """The rig settings for a broker of its own."""
    with tempfile.TemporaryDirectory() as folder:
        broker = Broker(Path(folder))
        broker.start()
        try:
            yield {"mqtt.host": "127.0.0.1", "mqtt.port": broker.port}
        finally:
            broker.stop()


@asynccontextmanager
async def simulation(rig, settings):
    """What `hil run --sim` runs, but in this process, where each tick and pin can be timed."""
    logging.disable()
    launch = Launch(load_rig(rig, settings), find_rig(rig), simulated=True, listen="127.0.0.1:0")
    async with running(launch, Ending()) as daemon:
        favour_the_tick()
        yield daemon


def raw_client(address):
    """A socket in socketcand's raw mode."""
    client = socket.create_connection(address, timeout=30)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    assert client.recv(len(socketcand.HI)) == socketcand.HI
    for message in (b"< open can0 >", b"< rawmode >"):
        client.sendall(message)
        assert client.recv(len(socketcand.OK)) == socketcand.OK
    return client
