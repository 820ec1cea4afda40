"""The daemon's tick and the server's memory on `vehicle`: with no page, then five, one of them stalled."""

import argparse
import asyncio
import statistics
import sys

import aiohttp
from _daemon import Report, resident_mb

from hil.bus.client import Client
from hil.bus.transport.endpoint import Endpoint
from tests.daemon import start_daemon
from tests.dashboard.support import start_ui


async def page(url, stalled):
    """Speaks the page's protocol, and like it connects again when it is dropped."""
    async with aiohttp.ClientSession() as session:
        while True:
            async with session.ws_connect(f"{url}live", max_msg_size=0) as socket:
                if stalled:
                    await asyncio.sleep(5)
                    continue
                async for _ in socket:
                    await socket.send_json("ack")


async def measure(client, process, seconds):
    late_ms, skipped = [], client.health["overruns"]
    for _ in range(seconds):
        await asyncio.sleep(1)
        late_ms.append(client.health["late_ms"])
    return statistics.median(late_ms), client.health["overruns"] - skipped, resident_mb(process)


async def compare(client, process, url, seconds):
    alone = await measure(client, process, seconds)
    pages = [asyncio.create_task(page(url, stalled=number == 0)) for number in range(5)]
    results = alone, await measure(client, process, seconds), await measure(client, process, seconds)
    for each in pages:
        each.cancel()
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, help="for each of three measurements")
    parser.add_argument(
        "--fill", type=int, default=130, help="seconds for the server's history to fill first"
    )
    arguments, report = parser.parse_args(), Report()
    with (
        start_daemon("vehicle") as daemon,
        start_ui(daemon.address) as (process, url),
        Client(Endpoint(daemon.address)) as client,
    ):
        asyncio.run(asyncio.sleep(arguments.fill))
        results = asyncio.run(compare(client, process, url, arguments.seconds))
    for name, (late_ms, skipped, mb) in zip(("no page", "five pages", "and later"), results, strict=True):
        print(f"{name}: ticks {late_ms:.2f} ms late, {skipped} skipped; the server has {mb:.1f} MB")
    alone, first, later = results
    report.figure(f"lateness {later[0] - alone[0]:+.2f} ms", "within 0.1 ms", later[0] - alone[0] <= 0.1)
    report.figure(
        f"memory {later[2] - first[2]:+.1f} MB with the pages open", "flat", later[2] - first[2] <= 1
    )
    return int(report.missed)


if __name__ == "__main__":
    sys.exit(main())
