"""The sequencer's declaration. Its tables are in `hil.rig`, whose graph and wiring checks read them."""

from hil.control.sequencer.checks import check_high_voltage
from hil.control.sequencer.machine import Sequencer
from hil.control.sequencer.planning.plan import plan_for
from hil.control.sequencer.words import sentences
from hil.control.spec import ControllerSpec
from hil.rig.tables.sequencer import SequencerTable, StagingTable, WeldTable

SPEC = ControllerSpec(
    name="sequencer",
    tables={"sequencer": SequencerTable, "staging": StagingTable, "weld": WeldTable},
    check=check_high_voltage,
    outputs=lambda rig: plan_for(rig).outputs,
    implied_outputs=("sequencer.lamp", "staging.mode.*.enable", "weld.indicator", "weld.keep_awake"),
    inputs=("ready", "power_switch", "brake", "charge_gun", "aircon", "loop_open"),
    build=Sequencer,
    sentences=sentences,
    narrated=("sequencer.stage", "sequencer.count"),
)
