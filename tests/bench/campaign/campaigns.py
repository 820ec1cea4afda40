"""What the campaign's tests share."""

import shlex
from pathlib import Path

from hil.bench.campaign.campaign import Campaign, Options

# Every tick of a firmware is a round trip to another process.
BRIEF_WAITS = {"campaign.quiet_s": 0.3, "campaign.start_s": 3.5, "campaign.stop_s": 0.5}
LAMP = {"campaign.fault_outputs": ["ready_lamp"]}
# A loaded machine is not what is tested.
PATIENT = {"external.step_timeout_s": 60}


def controller(*habits):
    return shlex.join([str(Path(__file__).with_name("controller.py")), *habits])


def with_controller(habits, *only, settings=None, **options):
    settings = BRIEF_WAITS | LAMP | PATIENT | (settings or {})
    return Campaign(
        Options("precharge", settings, only=only, firmware=controller(*habits.split()), **options)
    )


def run_all(campaign):
    assert not campaign.unhealthy, campaign.unhealthy
    return {cell.name: campaign.run(cell) for cell in campaign.cells}


def part(name, kind, plus, minus, **keys):
    """Settings that add a part to a rig."""
    return {
        f"part.{name}.{key}": value for key, value in {"kind": kind, "between": [plus, minus], **keys}.items()
    }


INSULATED = part("r_iso", "resistor", "pack+", "chassis", ohms=10e6)
MONITORED = INSULATED | part("monitor", "insulation_monitor", "pack-", "chassis", volts=400, response_s=0.5)
