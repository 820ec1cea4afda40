"""Seeded, rough runs of generated circuits, half of them with a welded contactor.

`tests/generated` has the circuits and the run. Each result that is not right is printed with its seed, and
`tests.generated.runs.run(seed, family)` repeats it.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.generated.circuits import accepted_rig
from tests.generated.designs import accepted_design
from tests.generated.runs import Finding, run

TARGET_SHARE = 0.001


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--designs", action="store_true", help="strings, converters, loads and 12 V too")
    options = parser.parse_args()
    play = partial(run, family=accepted_design if options.designs else accepted_rig)
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(play, range(options.first, options.first + options.runs), chunksize=20))
    for seed, finding, detail in results:
        if finding not in (Finding.RIGHT, Finding.UNSEEN_WELD):
            print(f"seed {seed}: {finding}: {detail}")
    counts = Counter(result.finding for result in results)
    false, missed = counts[Finding.FALSE_FAULT], counts[Finding.MISSED_WELD]
    print(
        f"{options.runs} runs: {false} false faults, {false / options.runs:.2%} (target: {TARGET_SHARE:.1%})"
    )
    print(f"{sum(result.seed % 2 for result in results)} welds: {missed} missed (target: 0)")
    print(f"{counts[Finding.MISNAMED_WELD]} were stored under another contactor's name")
    print(f"{counts[Finding.UNSEEN_WELD]} were found late or never, as `hil check` says")
    return int(false > TARGET_SHARE * options.runs or missed > 0)


if __name__ == "__main__":
    sys.exit(main())
