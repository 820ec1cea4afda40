"""A small Debian system for QEMU, made from the packages that this machine's apt and pip offer.

Packages are only unpacked, never configured, so none of this needs root or runs the guest's programs.
Emulation is slow, so all that can be done beforehand is done here, down to compiling Python's bytecode.
"""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.support import ROOT

HOST_PACKAGES = (
    "cpio device-tree-compiler e2fsprogs fakeroot kmod python3-venv qemu-system-arm qemu-system-x86"
)
# The guest is this machine's release, so this interpreter is at the same path there, and has its bytecode.
_PYTHON = "/usr/bin/python3"
_PACKAGES = (
    "busybox-static kmod systemd udev dbus base-files dash coreutils grep util-linux mount iproute2 "
    "can-utils python3 libstdc++6"
)
_UNUSED = ("./usr/share/doc", "./usr/share/man", "./usr/share/locale", "./usr/lib/*/gconv", "*/hwdb.d/*")
# What wheels for Debian 12 and later may be tagged with.
_GLIBC_TAGS = ("manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, 37)))
# pip builds nothing for another machine. These are plain Python, so a wheel that is built here will do.
_SOURCE_ONLY = ("adafruit-extended-bus",)
_DISK_MODULES = ("nd_pmem", "crc32c_generic", "ext4")
_CAN_MODULES = ("can_raw", "vcan")
_INIT = """#!/bin/busybox sh
/bin/busybox mount -t devtmpfs dev /dev
for module in {modules}; do /bin/busybox modprobe $module; done
until [ -b /dev/pmem0 ]; do /bin/busybox sleep 1; done
/bin/busybox mount -t ext4 /dev/pmem0 /root
exec /bin/busybox switch_root /root /lib/systemd/systemd
"""


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, **options)


@dataclass(frozen=True)
class Image:
    # As Debian names the architecture, and as wheels do.
    architecture: str
    machine: str
    # The kernel modules that find the disk, which is memory, and any others that the checks need.
    disk_module: str
    modules: tuple[str, ...]
    extras: tuple[str, ...]
    disk_mb: int

    @property
    def folder(self):
        return ROOT / "build" / "linux" / self.architecture

    @property
    def root(self):
        return self.folder / "root"

    def build(self, files):
        """Writes `vmlinuz`, `initrd.cpio` and `disk.img`, with today's wheel and `files`, by path."""
        with self._stale("system", _PACKAGES, self.disk_module, self.modules) as stale:
            if stale:
                shutil.rmtree(self.root, ignore_errors=True)
                (self.folder / "python.recipe").unlink(missing_ok=True)
                self._unpack_packages()
                self._keep_modules()
        self._install_wheel()
        for path, text in files.items():
            (self.root / path.lstrip("/")).parent.mkdir(parents=True, exist_ok=True)
            (self.root / path.lstrip("/")).write_text(text)
        disk = self.folder / "disk.img"
        disk.unlink(missing_ok=True)
        options = ("-q", "-t", "ext4", "-b", "4096", "-m", "0", "-O", "^has_journal", "-d", self.root)
        run("fakeroot", "/usr/sbin/mke2fs", *options, disk, f"{self.disk_mb}M")

    @contextmanager
    def _stale(self, part, *recipe):
        """Whether a part must be made anew. It counts as made once the block has ended well."""
        stamp = self.folder / f"{part}.recipe"
        if stale := not stamp.exists() or stamp.read_text() != repr(recipe):
            stamp.unlink(missing_ok=True)
        yield stale
        stamp.write_text(repr(recipe))

    def _download_packages(self):
        """By this machine's sources, with lists of its own. As nothing is installed, all is fetched."""
        state = self.folder / "apt"
        for name in ("archives/partial", "lists/partial"):
            (state / name).mkdir(parents=True, exist_ok=True)
        options = {
            "APT::Architecture": self.architecture,
            "APT::Architectures": self.architecture,
            "APT::Sandbox::User": "root",
            "Debug::NoLocking": 1,
            "Dir::Cache": state,
            "Dir::Cache::archives": state / "archives",
            "Dir::State::lists": state / "lists",
            "Dir::State::status": "/dev/null",
        }
        apt = ("apt-get", "-qq", *(f"-o{key}={value}" for key, value in options.items()))
        run(*apt, "update")
        run(*apt, "clean")
        packages = (f"linux-image-{self.architecture}", *_PACKAGES.split())
        run(*apt, "install", "--download-only", "--no-install-recommends", "--yes", *packages)
        return sorted((state / "archives").glob("*.deb"))

    def _unpack_packages(self):
        root = self.root
        for name in ("bin", "sbin", "lib", "lib64"):
            (root / "usr" / name).mkdir(parents=True)
            (root / name).symlink_to(f"usr/{name}")
        tar = ("tar", "--extract", "--keep-directory-symlink", *(f"--exclude={each}" for each in _UNUSED))
        for package in self._download_packages():
            files = run("dpkg-deb", "--fsys-tarfile", package, stdout=subprocess.PIPE).stdout
            run(*tar, "--directory", root, input=files)
        (root / "etc/passwd").write_text("root:x:0:0::/root:/bin/sh\n")
        (root / "etc/machine-id").touch()
        run(_PYTHON, "-m", "compileall", "-q", *(root / "usr/lib").glob("python3.*"))

    def _keep_modules(self):
        """Drops the rest, which udev would be slow to load. The disk's go into the initrd."""
        (modules,) = (self.root / "usr/lib/modules").iterdir()
        depmod = ("/usr/sbin/depmod", "--basedir", self.root, modules.name)
        run(*depmod)
        for_disk = (self.disk_module, *_DISK_MODULES)
        kept = _module_files(modules, (*for_disk, *_CAN_MODULES, *self.modules))
        for path in set(modules.rglob("*.ko*")) - kept:
            path.unlink()
        run(*depmod)
        shutil.move(self.root / "boot" / f"vmlinuz-{modules.name}", self.folder / "vmlinuz")

        with tempfile.TemporaryDirectory() as scratch:
            initrd = Path(scratch)
            for name in ("bin", "dev", "root"):
                (initrd / name).mkdir()
            for path in (modules / "modules.dep", *_module_files(modules, for_disk)):
                target = initrd / path.relative_to(self.root / "usr")
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(path, target)
            shutil.copy(self.root / "usr/bin/busybox", initrd / "bin")
            (initrd / "init").write_text(_INIT.format(modules=" ".join(for_disk)))
            (initrd / "init").chmod(0o755)
            names = "\n".join(str(path.relative_to(initrd)) for path in sorted(initrd.rglob("*")))
            archive = ("--file", self.folder / "initrd.cpio")
            run("cpio", "--create", "--quiet", "--format=newc", *archive, input=names.encode(), cwd=initrd)

    def _install_wheel(self):
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        needs = (project["dependencies"], [project["optional-dependencies"][each] for each in self.extras])
        venv = self.root / "opt/hil"
        with tempfile.TemporaryDirectory() as scratch, self._stale("python", needs) as stale:
            make_wheel = (
                sys.executable,
                "-m",
                "pip",
                "wheel",
                "--quiet",
                "--no-deps",
                "--wheel-dir",
                scratch,
            )
            run(*make_wheel, ROOT)
            (wheel,) = Path(scratch).glob("*.whl")
            if stale:
                run(*make_wheel, *(each for each in project["dependencies"] if each.startswith(_SOURCE_ONLY)))
                run(_PYTHON, "-m", "venv", "--clear", "--without-pip", venv)
            (packages,) = venv.glob("lib/python3*/site-packages")
            run(
                *(sys.executable, "-m", "pip", "--python", venv / "bin/python", "install", "--quiet"),
                *("--upgrade", "--target", packages, "--only-binary=:all:", "--root-user-action=ignore"),
                *(f"--platform={tag}_{self.machine}" for tag in _GLIBC_TAGS),
                *(("--find-links", scratch) if stale else ("--no-deps",)),
                f"{wheel}[{','.join(self.extras)}]" if self.extras else wheel,
            )


def _module_files(modules, names):
    """Those modules' files, and those of all that they need."""
    files = set()
    for line in (modules / "modules.dep").read_text().splitlines():
        if Path(line.partition(":")[0]).name.partition(".")[0].replace("-", "_") in names:
            files.update(modules / each for each in line.replace(":", "").split())
    return files
