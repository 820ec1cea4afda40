"""With this folder on PYTHONPATH, Python lacks what it lacks on Windows."""

import asyncio
import ctypes
import functools
import os
import select
import signal
import socket
import subprocess
import sys
import time

_GONE = {
    os: "fork forkpty killpg setsid setpgid getpgid getuid geteuid chown nice mkfifo pread pwrite "
    "preadv fchmod fdatasync statvfs getloadavg sysconf sched_getaffinity sched_yield posix_fadvise "
    "O_NONBLOCK O_CLOEXEC",
    signal: "SIGHUP SIGQUIT SIGTSTP SIGSTOP SIGCONT SIGKILL SIGPIPE SIGUSR1 SIGUSR2 SIGALRM SIGWINCH "
    "pause alarm setitimer pthread_kill",
    socket: "AF_UNIX AF_CAN PF_CAN MSG_DONTWAIT",
    select: "poll",
    time: "clock_gettime CLOCK_BOOTTIME CLOCK_MONOTONIC",
}


def _refuse(*_, **__):
    raise NotImplementedError


def _load_library(self, name, *arguments, load=ctypes.CDLL.__init__, **options):
    if name is None:
        raise TypeError("there is no library of the whole process")
    load(self, name, *arguments, **options)


def _start_process(self, *arguments, start=subprocess.Popen.__init__, **options):
    if options.get("pass_fds") or options.get("preexec_fn"):
        raise ValueError("not supported on Windows")
    start(self, *arguments, **options)


# Windows has a socketpair, made of TCP sockets.
socket.socketpair = functools.partial(socket.socketpair, socket.AF_UNIX)
for module, names in _GONE.items():
    for name in names.split():
        vars(module).pop(name, None)
sys.modules.update(dict.fromkeys(("fcntl", "termios", "tty", "pty", "resource", "pwd", "grp", "syslog")))
asyncio.SelectorEventLoop.add_signal_handler = _refuse
ctypes.CDLL.__init__ = _load_library
subprocess.Popen.__init__ = _start_process
