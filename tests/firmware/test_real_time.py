"""A device under test on the real daemon: over socketcand, and by its coil drivers."""

import socket
import struct
import subprocess
from contextlib import contextmanager

import pytest

from hil.bus.client import Client
from hil.bus.transport.endpoint import Endpoint
from tests.daemon import DEADLINE_S, start_daemon
from tests.firmware.kits import build_on
from tests.service.live import live, on_loop
from tests.support import hil

PATIENT = {"external.timeout_s": 30, "external.start_s": 60, "external.stop_s": 30}


@contextmanager
def on_the_bus(program, settings=PATIENT):
    with (
        start_daemon(settings=settings) as daemon,
        subprocess.Popen([program, "--connect", daemon.address]) as process,
    ):
        try:
            yield daemon, process
        finally:
            process.kill()


def test_the_example_starts_restarts_and_stops(kit):
    with (
        on_the_bus(kit / "build/firmware") as (daemon, process),
        Client(Endpoint(daemon.address), DEADLINE_S) as client,
    ):

        def reaches(**wanted):
            client.wait_for(
                lambda row: all(row[f"sequencer.{k}"] == v for k, v in wanted.items()), DEADLINE_S
            )

        reaches(state="off")
        client.set(ready=True)
        reaches(state="main", count=1)
        client.set(emergency_stop=True)
        reaches(state="fault")
        client.release()
        reaches(state="off")
        client.reset()
        reaches(state="off", count=0)
        assert daemon.stop() == 0
        assert process.wait(DEADLINE_S) == 2


@pytest.mark.slow
def test_a_sketch_on_pins_runs_in_real_time(example):
    with (
        on_the_bus(example("arduino")) as (daemon, _),
        Client(Endpoint(daemon.address), DEADLINE_S) as client,
    ):
        client.set(ready=True)
        client.wait_for(lambda row: row["main_p"] and not row["precharge"], DEADLINE_S)
        client.reset()
        client.set(ready=True)
        client.wait_for(lambda row: row["precharge"], DEADLINE_S)


@pytest.mark.exhaustive
def test_the_example_passes_the_precharge_scenarios(kit):
    with on_the_bus(kit / "build/firmware") as (daemon, _):
        done = hil(
            "test",
            "--shipped",
            "precharge-[b-e][!o]*",
            "precharge-[l-v]*",
            "precharge-welded-main-p",
            "--connect",
            daemon.address,
            "--latency",
            0.5,
        )
    assert done.returncode == 0, done.stdout
    assert "skipped" not in done.stdout


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("build", "named"), [("closes-main-early", "main_p too early"), ("hangs", "it sent no command for 1 s")]
)
def test_a_mistake_is_named_in_the_report_and_the_log(kit, build, named):
    with on_the_bus(kit / "build" / build, PATIENT | {"external.timeout_s": 1}) as (daemon, _):
        done = hil("test", "--shipped", "precharge-start", "--connect", daemon.address)
        daemon.wait_for_log(named)
    assert done.returncode == 1
    assert named in done.stdout
    assert "The rig was left off" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--connect"], "usage"),
        (["--connect", "here"], "HOST:PORT"),
        (["--socketcan", "nocan0"], "no such interface"),
    ],
)
def test_the_host_port_explains_a_bad_argument(kit, arguments, message):
    done = subprocess.run([kit / "build/firmware", *arguments], capture_output=True, text=True, check=False)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


ECHO_ON_SOCKETCAN = r"""
#include <assert.h>
#include <linux/can.h>
#include <string.h>
#include <sys/socket.h>
#include "hil_port.h"
/* In place of the kernel: standard input is a socket that carries a can_frame a packet. */
unsigned if_nametoindex(const char *name) { return strcmp(name, "can7") ? 0 : 7; }
int socket(int family, int type, int protocol) { assert(family == PF_CAN && protocol == CAN_RAW); return 0; }
int bind(int fd, const struct sockaddr *to, socklen_t size) {
    return ((struct sockaddr_can *)to)->can_ifindex == 7 ? 0 : -1;
}
void firmware_init(void) {}
void firmware_receive(const hil_frame_t *frame) { hil_port_send(frame); }
void firmware_poll(uint32_t now_ms) {}
"""


@pytest.mark.skipif(not hasattr(socket, "AF_CAN"), reason="SocketCAN needs Linux")
def test_the_socketcan_port_passes_data_frames_and_drops_the_rest(kit, tmp_path):
    can_frame = struct.Struct("=IB3x8s")
    dropped = [
        can_frame.pack(0x123 | flag, 8, bytes(8)) for flag in (socket.CAN_ERR_FLAG, socket.CAN_RTR_FLAG)
    ]
    passed = [can_frame.pack(0x123, 3, b"abc"), can_frame.pack(0x123 | socket.CAN_EFF_FLAG, 8, b"abcdefgh")]
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    command = [build_on(kit, ECHO_ON_SOCKETCAN, tmp_path), "--socketcan", "can7"]
    with ours, theirs, subprocess.Popen(command, stdin=theirs) as process:
        try:
            ours.settimeout(DEADLINE_S)
            for frame in dropped + passed:
                ours.send(frame)
            assert [ours.recv(64) for _ in passed] == passed
        finally:
            process.kill()


@on_loop
async def test_coil_drivers_are_followed_through_the_interlock(tmp_path):
    pins = {"main_p": 16, "main_n": 20, "precharge": 21}
    async with live(tmp_path, {f"external.coil.{name}.pin": pin for name, pin in pins.items()}) as bench:

        def drive(*on):
            for name, pin in bench.daemon.rig.external.coil.items():
                bench.board.set_pin(pin, name in on)

        drive("main_n")
        await bench.until(lambda: bench.pins_on() == {"main_n"})
        drive("main_n", "main_p")
        await bench.fault("interlock_gap:main_p")
        await bench.until(lambda: not bench.pins_on())
        assert bench.outcome.readings["v_bus"].value < 1
