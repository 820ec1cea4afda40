"""Keeps a command from paying for what a library imports and it does not use."""

import sys


def import_can_without_mdf() -> None:
    """python-can imports asammdf and pandas wherever they are installed, which takes 57 MB and a second."""
    if "asammdf" not in sys.modules:
        sys.modules["asammdf"] = None  # type: ignore[assignment]
        try:
            import can  # noqa: F401
        finally:
            del sys.modules["asammdf"]
