"""A campaign's cases on this machine's cores."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

from hil.bench.campaign.campaign import Campaign
from hil.bench.campaign.trial import Finding
from hil.errors import HilError
from hil.unix import has_unix_calls

Keep = Callable[[str, Finding], None]

# Fewer cases than this are not worth a process.
_CASES_PER_WORKER = 4
# The worker's own.
_campaign: Campaign


def run_locally(campaign: Campaign, jobs: int, keep: Keep) -> None:
    """`keep` is given each case's name and finding as it finishes, so that Ctrl-C loses none."""
    jobs = min(jobs, len(campaign.cells) // _CASES_PER_WORKER)
    if jobs <= 1:
        for cell in campaign.cells:
            keep(cell.name, campaign.try_run(cell))
        return
    # A forked worker has the campaign already, and does not import the caller's script again.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" and has_unix_calls() else "spawn")
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (campaign,))
    try:
        names = {pool.submit(_run, number): cell.name for number, cell in enumerate(campaign.cells)}
        for future in as_completed(names):
            keep(names[future], future.result())
    except BrokenProcessPool:
        hint = "Something killed it, perhaps for want of memory. Try fewer --jobs."
        raise HilError("campaign", "a worker process has died", hint) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(campaign: Campaign) -> None:
    global _campaign
    _campaign = campaign
    # Ctrl-C reaches the whole process group. A worker finishes its case, and so closes its firmware.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(number: int) -> Finding:
    return _campaign.try_run(_campaign.cells[number])
