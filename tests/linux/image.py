"""A small Debian system for QEMU, made from the packages that this machine's apt offers.

Packages are only unpacked, never configured, so none of this needs root.
"""

import hashlib
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from tests.support import ROOT

CACHE = ROOT / "build" / "linux"
DISK_SIZE = "2G"
_PACKAGES = (
    "linux-image-amd64 busybox-static kmod systemd udev dbus base-files dash coreutils util-linux mount "
    "iproute2 can-utils python3 libstdc++6"
)
_MODULES = ("nd_pmem", "nfit", "crc32c_generic", "ext4")
_INIT = f"""#!/bin/busybox sh
/bin/busybox mount -t devtmpfs dev /dev
for module in {" ".join(_MODULES)}; do /bin/busybox modprobe $module; done
until [ -b /dev/pmem0 ]; do /bin/busybox sleep 1; done
/bin/busybox mount -t ext4 /dev/pmem0 /root
exec /bin/busybox switch_root /root /lib/systemd/systemd
"""


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, **options)


def base_system():
    """The folder of a system with hil's dependencies, built anew only when its recipe has changed."""
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    recipe = hashlib.sha256(Path(__file__).read_bytes() + repr(dependencies).encode()).hexdigest()
    root, stamp = CACHE / "root", CACHE / "recipe"
    if not stamp.exists() or stamp.read_text() != recipe:
        stamp.unlink(missing_ok=True)
        shutil.rmtree(root, ignore_errors=True)
        _unpack_packages(root)
        _make_initrd(root)
        # The guest is this machine's release, so this interpreter is at the same path there.
        run("/usr/bin/python3", "-m", "venv", "--without-pip", root / "opt/hil")
        pip_install(root, *dependencies)
        stamp.write_text(recipe)
    return root


def pip_install(root, *arguments):
    run(
        sys.executable, "-m", "pip", "--python", root / "opt/hil/bin/python", "install", "--quiet", *arguments
    )


def make_disk(root):
    disk = CACHE / "disk.img"
    disk.unlink(missing_ok=True)
    run("fakeroot", "/usr/sbin/mke2fs", "-q", "-t", "ext4", "-b", "4096", "-d", root, disk, DISK_SIZE)
    return disk


def _unpack_packages(root):
    archives = CACHE / "archives"
    (archives / "partial").mkdir(parents=True, exist_ok=True)
    # With nothing counted as installed, apt fetches every dependency too.
    apt = (
        "apt-get",
        "-qq",
        "-oDir::State::status=/dev/null",
        f"-oDir::Cache={CACHE}",
        "-oDebug::NoLocking=1",
    )
    apt += (f"-oDir::Cache::archives={archives}", "-oAPT::Sandbox::User=root")
    run(*apt, "autoclean")
    run(*apt, "install", "--download-only", "--no-install-recommends", "--yes", *_PACKAGES.split())
    for name in ("bin", "sbin", "lib", "lib64"):
        (root / "usr" / name).mkdir(parents=True)
        (root / name).symlink_to(f"usr/{name}")
    for package in sorted(archives.glob("*.deb")):
        files = run("dpkg-deb", "--fsys-tarfile", package, stdout=subprocess.PIPE).stdout
        run("tar", "--extract", "--keep-directory-symlink", "--directory", root, input=files)
    (root / "etc/passwd").write_text("root:x:0:0::/root:/bin/sh\n")
    (root / "etc/group").write_text("root:x:0:\n")
    (root / "etc/machine-id").touch()
    # Every file is read through the emulator, and would otherwise be compiled there.
    run("/usr/bin/python3", "-m", "compileall", "-q", *(root / "usr/lib").glob("python3.*"))


def _make_initrd(root):
    """Debian's kernel has even its disk drivers as modules."""
    (modules,) = (root / "usr/lib/modules").iterdir()
    run(root / "usr/sbin/depmod", "--basedir", root, modules.name, executable=root / "usr/bin/kmod")
    shutil.copy(root / "boot" / f"vmlinuz-{modules.name}", CACHE / "vmlinuz")
    needed = {"modules.dep"}
    for line in (modules / "modules.dep").read_text().splitlines():
        if Path(line.partition(":")[0]).name.partition(".")[0] in _MODULES:
            needed.update(line.replace(":", "").split())

    initrd = CACHE / "initrd"
    shutil.rmtree(initrd, ignore_errors=True)
    for name in ("bin", "dev", "root"):
        (initrd / name).mkdir(parents=True)
    for name in needed:
        target = initrd / "lib/modules" / modules.name / name
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(modules / name, target)
    busybox = shutil.copy(root / "usr/bin/busybox", initrd / "bin")
    (initrd / "init").write_text(_INIT)
    (initrd / "init").chmod(0o755)
    names = "\n".join(str(path.relative_to(initrd)) for path in sorted(initrd.rglob("*")))
    with (CACHE / "initrd.cpio").open("wb") as archive:
        run(busybox, "cpio", "-o", "-H", "newc", input=names.encode(), stdout=archive, cwd=initrd)
