"""Makes analyze.png, from a made-up vehicle. From the repository's root: python -m docs.images.analyze"""

import tempfile
from pathlib import Path

from tests.analysis.vehicles import Sensor, Vehicle
from tests.support import hil

SCRIPT = (
    (1, "precharge"),
    (1.1, "discharge"),
    (3, "precharge"),
    (4, "closed"),
    (7, "open"),
    (9, "discharge"),
)

with tempfile.TemporaryDirectory() as folder:
    log = Path(folder, "made-up.csv")
    log.write_text(Vehicle(battery=Sensor(0.1), bus=Sensor(step_v=1)).table(SCRIPT, 12))
    print(hil("analyze", log.name, "--plot", Path(__file__).resolve().with_suffix(".png"), cwd=folder).stdout)
