"""`hil run vehicle --sim` with MQTT, under a full bus of foreign frames and then ten times that.

The frames go to its socketcand port on loopback. Among them, every 100 ms, is a request that differs from
the last in two spare inputs, and each must come back in the status message that shows the applied inputs.
"""

import argparse
import select
import sys
import time

from _daemon import Report, mosquitto, raw_client, resident_mb

from hil.bus.protocol import socketcand
from hil.bus.protocol.codec import layouts
from hil.bus.protocol.frame import Frame
from hil.bus.protocol.requests import Requester
from hil.rig.inputs import Inputs
from tests.daemon import start_daemon

# Eight bytes and no stuff bits are 111 bits.
FULL_BUS_PER_S = 500_000 // 111
FOREIGN = b"".join(socketcand.format_send(Frame(0x300 + each, bytes(range(8)))) for each in range(9))
AS_SHIPPED = {"stale_s": 0.05, "daemon.stall_s": 0.25}
BURST_S = 0.002
HEARD = {layouts()[name].id: layouts()[name] for name in ("AppliedInputs", "TickHealth", "LoadHealth")}


class Flooder:
    def __init__(self, daemon):
        self.health = {}
        self._process = daemon.process
        self._client = raw_client(("127.0.0.1", daemon.port))
        self._splitter, self._requester = socketcand.Splitter(), Requester()
        self._sent = self._applied = 0
        self._number = None

    def flood(self, times_full, seconds):
        """Frames a second that were really sent, requests sent and missed, and the memory at each request."""
        self._sent = self._applied = frames = 0
        started_s, memory_mb = time.monotonic(), []
        while (elapsed_s := time.monotonic() - started_s) < seconds:
            batches = min(100, int(elapsed_s * times_full * FULL_BUS_PER_S - frames) // 9)
            self._client.sendall(FOREIGN * batches)
            frames += 9 * batches
            if elapsed_s >= self._sent * 0.1 and not self._too_soon():
                self._request()
                memory_mb.append(resident_mb(self._process))
            self._listen(BURST_S)
        self._listen(2)
        return frames / seconds, self._sent, self._sent - self._applied, memory_mb

    def _too_soon(self):
        """After a pause of this process, two requests in one tick would rightly count as one."""
        return self._sent and time.monotonic() - self._requested_s < 0.09

    def _request(self):
        self._sent, self._requested_s = self._sent + 1, time.monotonic()
        brake, aircon = (self._sent & 1 == 1), (self._sent & 2 == 2)
        self._requester.inputs = Inputs(ready=True, ignition=True, brake=brake, aircon=aircon)
        self._client.sendall(socketcand.format_send(self._requester.next_frame()))

    def _listen(self, seconds):
        until_s = time.monotonic() + seconds
        while select.select([self._client], [], [], max(0, until_s - time.monotonic()))[0]:
            for message in self._splitter.feed(self._client.recv(1 << 16)):
                frame = socketcand.parse_frame(message).frame
                if frame.id in HEARD:
                    self.health |= HEARD[frame.id].unpack(frame.data)
                    number = (
                        (self.health["brake"], self.health["aircon"]) if self.health.get("ready") else None
                    )
                    self._applied += number is not None and number != self._number
                    self._number = number


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seconds", type=float, default=600, help="at the full rate; a tenth of it at ten times"
    )
    seconds, report = parser.parse_args().seconds, Report()
    with mosquitto() as mqtt, start_daemon("vehicle", settings=mqtt | AS_SHIPPED) as daemon:
        flooder = Flooder(daemon)
        rate, sent, missed, memory_mb = flooder.flood(1, seconds)
        text = f"{rate:.0f} foreign frames/s for {seconds:g} s: {missed} of {sent} requests missed"
        report.figure(f"{text}; {flooder.health['overruns']} ticks skipped", "none missed", missed == 0)
        # By then the recorder's rings are full.
        settled_mb, last_mb = memory_mb[min(150, len(memory_mb) // 2)], memory_mb[-1]
        text = f"memory: {settled_mb:.1f} MB settled, {last_mb:.1f} at the end, {max(memory_mb):.1f} at most"
        report.figure(text, "under 80 MB, flat to 1 MB", max(memory_mb) < 80 and last_mb - settled_mb < 1)

        before = dict(flooder.health)
        rate, sent, missed, memory_mb = flooder.flood(10, seconds / 10)
        shed, skipped = (flooder.health[key] - before[key] for key in ("shed_frames", "overruns"))
        text = f"{rate:.0f} foreign frames/s for {seconds / 10:g} s: the shed count rose by {shed}"
        text += f"; {missed} of {sent} requests missed; {skipped} ticks skipped; {max(memory_mb):.1f} MB"
        # TCP holds the frames back from a daemon that cannot keep up, and then it has not had that rate.
        kept_up = rate > 0.99 * 10 * FULL_BUS_PER_S
        met = kept_up and shed != 0 and "tick_stall" not in daemon.log
        report.figure(text, "ten times a full bus, shed and counted, and no stall", met)
    return int(report.missed)


if __name__ == "__main__":
    sys.exit(main())
