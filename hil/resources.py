"""The folders that ship with the package: `config`, `dbc`, `systemd`, `firmware_bridge` and `examples`."""

from pathlib import Path

PACKAGE_DIR = Path(__file__).parent
# A wheel carries them inside the package; a checkout has them beside it.
DATA_DIR = PACKAGE_DIR / "data" if (PACKAGE_DIR / "data").is_dir() else PACKAGE_DIR.parent
