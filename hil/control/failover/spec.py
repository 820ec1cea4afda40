"""The failover's declaration."""

from hil.control.failover import Failover
from hil.control.failover.checks import check_failover
from hil.control.failover.defaults import with_defaults
from hil.control.failover.table import FailoverTable
from hil.control.failover.words import sentences
from hil.control.spec import ControllerSpec

SPEC = ControllerSpec(
    name="failover",
    tables={"failover": FailoverTable},
    defaults=lambda rig: {"failover": with_defaults(rig)},
    check=check_failover,
    outputs=lambda rig: rig.table(FailoverTable).outputs,
    implied_outputs=("failover.lamp", "failover.autonomy_output"),
    inputs=("ignition", "cranking", "generator_fault", "comparator"),
    build=Failover,
    steps_on_comparator=True,
    sentences=sentences,
    narrated=("failover.autonomy",),
)
