"""The doctor's check of how punctual this machine is."""

import asyncio
import statistics

from hil.bringup.findings import Finding
from hil.rig.schema import Rig
from hil.service.ticker import Ticker

_TICKING_S = 1.0


def examine_tick(rig: Rig) -> Finding:
    ticker, late_s = Ticker(rig.rate_hz), list[float]()

    async def run() -> None:
        with ticker.running(lambda _, each_s: late_s.append(each_s)):
            await asyncio.sleep(_TICKING_S)

    asyncio.run(run())
    return judge_ticks(rig, late_s or [_TICKING_S])


def judge_ticks(rig: Rig, late_s: list[float]) -> Finding:
    median_s, worst_s = statistics.median(late_s), max(late_s)
    detail = (
        f"at {rig.rate_hz:g} Hz it is {median_s * 1000:.2f} ms late (median), {worst_s * 1000:.2f} at worst"
    )
    mend = "Stop other programs, lower rate_hz, or run it as the service, which has real-time priority."
    if median_s > rig.period_s / 2 or worst_s > rig.daemon.stall_s:
        return Finding("tick", "failed", detail, mend)
    if worst_s > rig.period_s:
        return Finding("tick", "warning", f"{detail}, so ticks were skipped", mend)
    return Finding("tick", "ok", detail)
