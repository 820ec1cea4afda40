"""One `hil` command in a process of its own, with its peak memory."""

import re
import subprocess
import sys

# The process tells its own peak, since the kernel's count for a child includes the parent's memory.
_HIL = """
import atexit, sys, hil.cli
atexit.register(lambda: print(open("/proc/self/status").read(), file=sys.stderr))
hil.cli.main()
"""


def output_and_peak_mb(*arguments):
    done = subprocess.run([sys.executable, "-c", _HIL, *arguments], check=True, capture_output=True)
    return done.stdout, int(re.search(rb"VmHWM:\s+(\d+)", done.stderr)[1]) / 1024
