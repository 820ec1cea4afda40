"""The daemon's bus on a rig in virtual time. Sockets and python-can are real; the test makes the ticks."""

import asyncio
import secrets
import socket
import threading
import time
from contextlib import ExitStack, contextmanager

import can

from hil.bench.rigs.virtual import VirtualRig
from hil.bus.protocol.host import Health
from hil.bus.protocol.rig_dbc import rig_database
from hil.bus.server.hub import DaemonBus
from hil.bus.transport.endpoint import Endpoint
from hil.rig.inputs import input_values
from hil.rig.load import load_rig
from tests.daemon import DEADLINE_S


class Station:
    """Also the bus's host. `sent` holds every frame that the bus carried, with the number of its tick."""

    def __init__(self, rig="precharge", settings=None, simulated=True, wire=False):
        self.channel = secrets.token_hex(8)
        interface = {"can.interface": "virtual", "can.channel": self.channel, "can.use_in_sim": True}
        self.rig = load_rig(rig, (interface if wire else {"can.interface": "embedded"}) | (settings or {}))
        self.bench = VirtualRig(self.rig)
        self.dbc = rig_database(self.rig)
        self.ticks = 0
        self.sent = []
        self.made = []
        self.bus = DaemonBus(self.rig, self, simulated=simulated, listen="127.0.0.1:0")
        self.bus.tap = lambda at_s, frames: self.sent.extend((self.ticks, frame) for frame in frames)
        self._exits = ExitStack()
        self._loop = self._exits.enter_context(asyncio.Runner())

    def __enter__(self):
        self._loop.run(self.bus.__aenter__())
        self._exits.callback(lambda: self._loop.run(self.bus.__aexit__()))
        self.tick()
        return self

    def __exit__(self, *_):
        self._exits.close()

    @property
    def faults(self):
        return self.bench.engine.faults

    def inject(self, injection):
        self.made.append((injection.part, injection.fault, injection.value))
        self.bench.inject(injection.part, injection.fault, injection.value)

    def clear_faults(self):
        return self.bench.engine.clear_faults()

    def restart(self):
        self.bench.restart()

    def reset(self):
        self.bench = VirtualRig(self.rig)

    def health(self):
        return Health(late_s=0.00025, late_max_s=0.0031, work_s=0.0004, overruns=7)

    def truth(self):
        return self.bench.twin.truth()

    async def _tick(self, count):
        for _ in range(count):
            self.ticks += 1
            now_s = self.ticks * self.rig.period_s
            inputs = self.bus.poll(now_s)
            if inputs != self.bench.inputs:
                self.bench.set(**input_values(inputs))
            self.bench.step()
            self.bus.publish(now_s, inputs, self.bench.outcome)
            self.bus.flush()
            await asyncio.sleep(0)

    def tick(self, count=1):
        self._loop.get_loop().run_until_complete(self._tick(count))

    def until(self, condition, ticking=True):
        """Wait in real time for threads and sockets. Without `ticking`, virtual time stands still."""
        deadline_s = time.monotonic() + DEADLINE_S
        while not (found := condition()):
            assert time.monotonic() < deadline_s, self.bench.row
            self._loop.get_loop().run_until_complete(asyncio.sleep(0.002))
            self.tick(int(ticking))
        return found

    @contextmanager
    def running(self, *others):
        """Tick from a thread, no faster than real time, for clients that wait. `others` tick in step."""
        done = threading.Event()

        def run():
            while not done.wait(self.rig.period_s):
                for station in (self, *others):
                    station.tick()

        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    @property
    def endpoint(self):
        return Endpoint(f"127.0.0.1:{self.bus.address[1]}")

    def wire(self, **options):
        """Another node on the daemon's python-can bus."""
        return self._exits.enter_context(can.Bus(interface="virtual", channel=self.channel, **options))

    def connect(self, handshake=True):
        """A bare, non-blocking socket to the gateway."""
        client = self._exits.enter_context(socket.create_connection(self.bus.address))
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.setblocking(False)
        assert self.until(lambda: read(client), ticking=False) == b"< hi >"
        for message in (b"< open can0 >", b"< rawmode >") if handshake else ():
            client.send(message)
            assert self.until(lambda: read(client), ticking=False) == b"< ok >"
        return client

    def message(self, name, **signals):
        """Encoded by cantools, with zero for every other signal."""
        return stock_message(self.dbc, name, **signals)

    def decoded(self, name, since=0):
        """Each frame of a message after tick `since`, decoded by cantools, with its tick."""
        message = self.dbc.get_message_by_name(name)
        frames = ((tick, frame) for tick, frame in self.sent if frame.id == message.frame_id and tick > since)
        return [{"tick": tick} | message.decode(frame.data) for tick, frame in frames]


def stock_message(dbc, name, **signals):
    message = dbc.get_message_by_name(name)
    data = message.encode({signal.name: 0 for signal in message.signals} | signals)
    return can.Message(arbitration_id=message.frame_id, is_extended_id=False, data=data)


def line(message):
    """A frame as a socketcand client sends it."""
    return f"< send {message.arbitration_id:03X} {message.dlc} {message.data.hex(' ')} >".encode()


def read(client):
    """What has come, which is nothing if it would have to wait; `closed` once the other end has."""
    try:
        return client.recv(1 << 20) or b"closed"
    except BlockingIOError:
        return b""
    except ConnectionError:
        return b"closed"
