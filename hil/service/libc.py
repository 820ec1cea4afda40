"""The C library, for what Python does not wrap. Only for calls that return at once.

Calls through `PyDLL` keep the interpreter lock, which another thread could otherwise take from the tick.
"""

import ctypes

LIBC = ctypes.PyDLL(None)
