"""The folders that ship with the package: `config`, `dbc`, `systemd`, `firmware_bridge` and `examples`."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel carries them inside the package; a checkout has them beside it.
DATA_DIR = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent
