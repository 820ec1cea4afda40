"""The files that run one rig as a systemd service, made from the templates in `systemd/`."""

import json
import os
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from string import Template

from hil.atomic import write_atomically
from hil.bus.transport.endpoint import parse_address
from hil.bus.transport.socketcan_link import QUEUE_FRAMES
from hil.bus.user_dbc import file as dbc_file
from hil.errors import InputError
from hil.resources import DATA_DIR, PACKAGE_DIR
from hil.rig.hardware.unwired import require_wired
from hil.rig.schema import Rig
from hil.service.state_dir import SERVICE_STATES, SIMULATED_SUFFIX, slug, users_states
from hil.textfile import read_bytes
from hil.validation import LIMIT_BYTES

RIG_PATH = "/etc/hil/rig.toml"
CAN_UNIT_PATH = "/etc/systemd/system/hil-can.service"
BOOT_PATH = "/boot/firmware/hil.txt"
_LEAST_WATCHDOG_S = 2.0


@dataclass(frozen=True)
class Service:
    rig: Rig
    rig_file: Path
    # As `hil run` takes them.
    simulated: bool = False
    listen: str | None = None
    assignments: Sequence[str] = ()
    # Where the machine that will run it has its files now.
    root: Path = Path("/")

    def files(self) -> dict[str, bytes]:
        """Their contents, by the paths that they have on the running system."""
        if not self.simulated:
            require_wired(self.rig)
        files = {
            RIG_PATH: read_bytes(self.rig_file, LIMIT_BYTES),
            "/etc/systemd/system/hil.service": self._unit(),
            "/etc/sysusers.d/hil.conf": _fill("sysusers.conf"),
        }
        if self.rig.dbc:
            dbc = Path(self.rig.dbc.file)
            files[f"/etc/hil/{dbc.name}"] = read_bytes(dbc, dbc_file.LIMIT_BYTES)
        if self.rig.can.interface == "socketcan" and self.rig.can.uses_adapter(self.simulated):
            files[CAN_UNIT_PATH] = self._can_unit()
        if not self.simulated:
            files["/etc/modules-load.d/hil.conf"] = _fill("modules-load.conf")
            files[BOOT_PATH] = self._boot_settings()
        return files

    def _unit(self) -> bytes:
        state_dir = str(SERVICE_STATES / f"{slug(self.rig.name)}{SIMULATED_SUFFIX if self.simulated else ''}")
        shared = [RIG_PATH, "--state-dir", state_dir, *(["--sim"] if self.simulated else [])]
        if (
            self.rig.can.uses_adapter(self.simulated)
            and "wait_for_adapter" not in self.rig.can.model_fields_set
        ):
            shared += ["--set", "can.wait_for_adapter=true"]
        for assignment in self.assignments:
            shared += ["--set", assignment]
        if self.rig.dbc:
            shared += ["--set", f"dbc.file=/etc/hil/{Path(self.rig.dbc.file).name}"]
        if self.listen:
            parse_address(self.listen, "--listen")
        run = _command("run", *shared, *(["--listen", self.listen] if self.listen else []))
        access = [f"BindReadOnlyPaths={_quote(str(folder))}" for folder in _installed_in_homes()]
        if not self.simulated:
            # For welds that were stored by a daemon started by hand. The hyphen lets a folder be missing.
            access += [f"BindReadOnlyPaths={_quote(f'-{folder}')}" for folder in users_states(self.root)]
        for key, path in self._mqtt_files():
            # systemd reads these as root, so they can stay private. The default keeps a file that has gone
            # from failing `hil safe` too.
            access += [f"LoadCredential={key}:{path.replace('%', '%%')}", f"SetCredential={key}:missing"]
            run += f" --set mqtt.{key}=%d/{key}"
        return _fill(
            "hil.service",
            run=run,
            safe=_command("safe", *shared),
            # A stall must be seen as a fault before it is taken for a hang.
            watchdog_s=f"{max(_LEAST_WATCHDOG_S, 4 * self.rig.daemon.stall_s):.1f}",
            access="".join(f"{line}\n" for line in access),
        )

    def _mqtt_files(self) -> Iterator[tuple[str, str]]:
        for key in ("credentials_file", "ca_file", "cert_file"):
            if name := getattr(self.rig.mqtt, key, None):
                path = (self.rig_file.parent / name).absolute()
                # An absolute path may be for another machine, whose card is mounted here.
                if not Path(name).is_absolute() and not path.exists():
                    raise InputError(f"mqtt.{key}", f"there is no {path}", "Give its full path.")
                yield key, str(path)

    def _can_unit(self) -> bytes:
        channel = str(self.rig.can.channel)
        if not re.fullmatch(r"\w[\w.-]{0,14}", channel, re.ASCII):
            raise InputError(
                "can.channel", f"{channel!r} cannot be a network link", "Use a name such as can0."
            )
        template = "hil-vcan.service" if channel.startswith("vcan") else "hil-can.service"
        device = "sys-subsystem-net-devices-{}.device".format(channel.replace("-", r"\x2d"))
        return _fill(
            template, channel=channel, device=device, bitrate=self.rig.can.bitrate, queue_frames=QUEUE_FRAMES
        )

    def _boot_settings(self) -> bytes:
        gpio = (
            f"# {name}\ngpio={output.pin}=op,{'dl,pd' if output.active == 'high' else 'dh,pu'}"
            for name, output in self.rig.output.items()
            if output.expander is None
        )
        return _fill("config.txt", i2c_hz=round(self.rig.i2c.clock_hz), gpio="\n".join(gpio))


def write_files(files: dict[str, bytes], root: Path, replace: bool) -> None:
    """Unless `replace`, writes nothing if any of them is there with other contents."""
    targets = {root / path.lstrip("/"): content for path, content in files.items()}
    # The service's user must be able to read its rig.
    umask = os.umask(0o022)
    try:
        for path, content in targets.items():
            if not replace and path.exists() and path.read_bytes() != content:
                raise InputError(str(path), "is there already, and differs", "Add --force to replace it.")
        for path, content in targets.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content)
    except OSError as error:
        mend = "Run this with sudo, or give --root a folder that you can write."
        raise InputError(str(path), f"cannot be written ({error.strerror})", mend) from error
    finally:
        os.umask(umask)


def _installed_in_homes() -> list[Path]:
    """The unit hides home folders, but must still see this program if it lives in one."""
    folders = {Path(sys.prefix), Path(sys.base_prefix), PACKAGE_DIR, DATA_DIR}
    hidden = {each for each in folders if each.is_relative_to("/home") or each.is_relative_to("/root")}
    return sorted(each for each in hidden if hidden.isdisjoint(each.parents))


def _fill(template: str, **values: object) -> bytes:
    return Template((DATA_DIR / "systemd" / template).read_text()).substitute(values).encode()


def _command(*arguments: str) -> str:
    return " ".join(_quote(each).replace("$", "$$") for each in (sys.executable, "-m", "hil", *arguments))


def _quote(word: str) -> str:
    """One word of a unit's setting. systemd reads C escapes in quotes, as JSON writes them."""
    quoted = word if re.fullmatch(r"[\w/.:=+-]+", word) else json.dumps(word, ensure_ascii=False)
    return quoted.replace("%", "%%")
