"""From a request's arrival, and from the comparator's edge, to the change of an output pin on `vehicle`.

Each stimulus comes from another thread at a random phase of the tick. A request is timed from just before
it is written to the daemon's socketcand port.
"""

import argparse
import asyncio
import random
import sys
import time

from _daemon import Report, percentile, raw_client, simulation, spread_ms

from hil.bus.protocol.requests import Requester
from hil.bus.protocol.socketcand import format_send
from hil.rig.inputs import Inputs

PERIOD_S = 0.01


class PinWatch:
    """Notes when the tie's pin last went off, which both an emergency stop and the comparator make it do."""

    def __init__(self, daemon):
        output = daemon.rig.output["tie"]
        self._pin = daemon.devices.board.pin_factory.pin(output.pin)
        self._on_level = output.active == "high"
        self._to_twin, self._pin.changed = self._pin.changed, self._changed
        self.off_s = 0.0

    @property
    def on(self):
        return self._pin.level == self._on_level

    def _changed(self):
        if not self.on:
            self.off_s = time.monotonic()
        self._to_twin()


async def latencies(daemon, watch, stimulate, release, trials):
    def at_a_random_phase():
        time.sleep(random.uniform(0, PERIOD_S))
        at_s = time.monotonic()
        stimulate()
        time.sleep(2 * PERIOD_S)
        return at_s

    measured_s = []
    for _ in range(trials):
        release()
        await asyncio.sleep(2 * PERIOD_S)
        daemon.reset()
        await asyncio.sleep(4 * PERIOD_S)
        async with asyncio.timeout(10):
            while not watch.on:  # noqa: ASYNC110
                await asyncio.sleep(PERIOD_S)
            at_s = await asyncio.to_thread(at_a_random_phase)
            while watch.off_s < at_s:  # noqa: ASYNC110
                await asyncio.sleep(PERIOD_S)
        measured_s.append(watch.off_s - at_s)
    release()
    return measured_s


async def measure(trials):
    async with simulation("vehicle", {"recorder.quota_mb": 0}) as daemon:
        watch, requester = PinWatch(daemon), Requester()
        with await asyncio.to_thread(raw_client, daemon.bus.address) as client:

            def stop(pressed):
                requester.inputs = Inputs(emergency_stop=pressed)
                client.sendall(format_send(requester.next_frame()))

            request_s = await latencies(daemon, watch, lambda: stop(True), lambda: stop(False), trials)
        board, pin = daemon.devices.board, daemon.rig.input["comparator"]
        edge_s = await latencies(
            daemon, watch, lambda: board.set_pin(pin, True), lambda: board.set_pin(pin, False), trials
        )
    return request_s, edge_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300)
    random.seed(1)
    request_s, edge_s = asyncio.run(measure(parser.parse_args().trials))
    report = Report()
    p99 = percentile(request_s, 99) / PERIOD_S
    report.figure(
        f"request to relay: p99 {p99:.2f} ticks; {spread_ms(request_s)}", "p99 1.2 ticks", p99 <= 1.2
    )
    target = f"median 1 ms; waiting for a tick would give {PERIOD_S / 2 * 1e3:g} ms"
    report.figure(f"comparator edge to relay: {spread_ms(edge_s)}", target, percentile(edge_s, 50) <= 0.001)
    return int(report.missed)


if __name__ == "__main__":
    sys.exit(main())
