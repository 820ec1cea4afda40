"""A run that keeps its trace: the usual columns, and the twin's truth at each tick."""

from hil.bench.campaign.judging.limits import Limits
from hil.bench.campaign.run import Run
from hil.bench.campaign.script import Waits
from hil.bench.rigs.unguarded import UnguardedRig
from hil.rig.inputs import STOPS, Mode
from hil.trace.rows import Row


class TracedRun(Run):
    """Each row gains `<sensor>.true`, `<switch>.contact`, `<battery>.amps`, `<node>.volts` for each critical
    load, `<capacitor>.volts` for each DC link with no sensor, `request`, the stops, and `reported`, which
    has the faults that count as the controller's. In a rest the rows are far apart.
    """

    def __init__(self, bench: UnguardedRig, mode: Mode, limits: Limits, waits: Waits) -> None:
        super().__init__(bench, mode, limits, waits)
        self.rows: list[Row] = []
        rig = bench.rig
        self._batteries = tuple(limits.short_a2s)
        self._voltages = {name: nodes for name, nodes in limits.links.items() if name not in rig.sensor}
        self._voltages |= limits.critical

    def _tick(self) -> None:
        bench, twin = self.bench, self.bench.twin
        truth: Row = {f"{name}.true": twin.value(name) for name in bench.rig.sensor}
        truth |= {f"{name}.contact": int(name in twin.closed) for name in bench.rig.switches}
        truth |= {f"{name}.amps": twin.through(name) for name in self._batteries}
        truth |= {f"{name}.volts": twin.across(*nodes) for name, nodes in self._voltages.items()}
        truth |= {name: int(getattr(bench.inputs, name)) for name in STOPS}
        truth["request"] = int(self.judge.duties.requested)
        self.rows.append(bench.step() | truth | {"reported": "|".join(self.judge.heard.active)})
