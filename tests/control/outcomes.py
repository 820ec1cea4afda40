"""Shorts and a failing generator, played on the twin.

`python -m tests.control.outcomes` writes the tables in docs/failover.md.
"""

import re
from functools import cache
from itertools import combinations
from typing import NamedTuple

from hil.bench.rigs.virtual import VirtualRig
from hil.control.engine import Engine
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig
from tests.support import ROOT

PAGE = ROOT / "docs" / "failover.md"
RIGS = ("failover", "failover-multi")
_SUPPLIED_V = 10.5
_QUIET_TICKS = 13


class Ending(NamedTuple):
    state: str
    named: frozenset[str]
    supplied: frozenset[str]
    backup_low: bool


def places(rig):
    rig = load_rig(rig)
    return [node for node in rig.nodes if node not in rig.returns]


@cache
def _bench(rig):
    return VirtualRig(rig)


def _settle(bench):
    """Run until nothing has moved for longer than the confirm time."""
    quiet, last = 0, None
    for _ in range(200):
        bench.step()
        now = (bench.outcome.commands, bench.outcome.faults, bench.row["failover.state"])
        quiet, last = quiet + 1 if now == last else 0, now
        if quiet == _QUIET_TICKS:
            return
    raise AssertionError(f"still moving: {last}")


def _ending(bench):
    faults, critical = bench.engine.faults, bench.rig.failover.critical
    supplied = frozenset(node for node in critical if bench.twin.across(node, "ground") > _SUPPLIED_V)
    return Ending(
        bench.row["failover.state"], faults.places("ground_fault"), supplied, faults.has("backup_low")
    )


def play(rig, waves, generator):
    """The endings, by when the generator failed; `after` gives `sound` on its way.

    Each wave is the nodes that are shorted together. `during` is while the first is being confirmed.
    """
    bench = _bench(rig)
    bench.twin.reset()
    bench.engine, bench.inputs = Engine(bench.rig), Inputs()
    bench.set(generator_fault=generator == "before")
    bench.run(0.05)
    for wave in waves:
        for node in wave:
            bench.inject(node, "short")
        bench.run(0.05)
        bench.set(generator_fault=generator != "after")
        _settle(bench)
    if generator != "after":
        return {generator: _ending(bench)}
    sound = _ending(bench)
    bench.set(generator_fault=True)
    _settle(bench)
    return {"sound": sound, "after": _ending(bench)}


def _cell(ending):
    loads = ", ".join(sorted(node.removeprefix("critical_") for node in ending.supplied))
    return f"`{ending.state}`; {loads or 'none'}"


def _table(rig):
    wiring = [node for node in places(rig) if re.fullmatch(r"(system|load)_\d", node)]
    others = [node for node in places(rig) if node not in wiring and not node.endswith("_2")]
    lines = ["| Shorts | Named | Generator sound | Generator fails |", "|---|---|---|---|"]
    for nodes in [*combinations(wiring + others, 1), *combinations(wiring, 2)]:
        sound, failed = play(rig, (nodes,), "after").values()
        named = [*sorted(sound.named), *["backup_low"] * sound.backup_low]
        lines.append(f"| {' + '.join(nodes)} | {', '.join(named)} | {_cell(sound)} | {_cell(failed)} |")
    return "\n".join(lines)


def page_with_tables():
    text = PAGE.read_text()
    for rig in RIGS:
        text = re.sub(rf"(<!-- outcomes: {rig} -->\n)(\|.*\n)*", rf"\g<1>{_table(rig)}\n", text)
    return text


if __name__ == "__main__":
    PAGE.write_text(page_with_tables())
