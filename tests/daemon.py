"""`hil run RIG --sim` as a user starts it, on a free port.

with start_daemon("precharge", settings={"sequencer.wait_s": 1}) as daemon:
    hil("status", "--connect", daemon.address)
"""

import json
import re
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from tests.support import HIL

DEADLINE_S = 90
# A loaded test machine can keep any process waiting, and that is not the fault under test.
PATIENT = {"stale_s": 1, "daemon.stall_s": 60, "daemon.disk_timeout_s": 60}


def wait_until(condition, explain=lambda: ""):
    """The condition's first true value."""
    deadline = time.monotonic() + DEADLINE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {DEADLINE_S} s in vain\n{explain()}"
        time.sleep(0.01)
    return value


class RunningDaemon:
    def __init__(self, process, log_path):
        self.process = process
        self._log_path = log_path

    @property
    def log(self):
        return self._log_path.read_text()

    @property
    def port(self):
        return int(self.wait_for_log(r"listening on \S+:(\d+)")[1])

    @property
    def address(self):
        """For `--connect`."""
        return f"127.0.0.1:{self.port}"

    def wait_for_log(self, pattern):
        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.log)
            assert match or not ended, f"the daemon ended before {pattern!r}:\n{self.log}"
            return match

        return wait_until(found, lambda: self.log)

    def stop(self, how=signal.SIGTERM):
        """Its exit code."""
        self.process.send_signal(how)
        return self.process.wait(DEADLINE_S)


@contextmanager
def start_daemon(rig="precharge", *arguments, settings=None, state_dir=None, port=0, env=None):
    """Ticking and listening. Give `port` to start one again where another was; `settings` are for `--set`."""
    command = [HIL, "run", rig, "--sim", "--listen", f"127.0.0.1:{port}", *arguments]
    for key, value in (PATIENT | (settings or {})).items():
        command += ["--set", f"{key}={json.dumps(value)}"]
    with tempfile.TemporaryDirectory() as scratch:
        command += ["--state-dir", state_dir or Path(scratch, "state")]
        log_path = Path(scratch, "log")
        with log_path.open("wb") as log:
            process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, env=env)
        try:
            daemon = RunningDaemon(process, log_path)
            daemon.wait_for_log("listening on")
            yield daemon
        finally:
            process.kill()
            process.wait()
