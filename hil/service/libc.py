"""The C library, for what Python does not wrap. Only for calls that return at once.

Calls through `PyDLL` keep the interpreter lock, which another thread could otherwise take from the tick.
"""

import ctypes
from typing import Any

from hil.unix import has_unix_calls

# Elsewhere it has no functions, which is how callers already find a system that lacks one.
LIBC: Any = ctypes.PyDLL(None) if has_unix_calls() else object()
