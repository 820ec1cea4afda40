"""Released names of `hil.rig` that it no longer uses."""

from hil.mistakes import refuse
from hil.rig.schema import Rig
from hil.rig.validate.whole import rig_mistakes


def check_rig(rig: Rig) -> None:
    refuse(rig_mistakes(rig))
