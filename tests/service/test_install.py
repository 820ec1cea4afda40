import subprocess

import pytest
from typer.testing import CliRunner

from hil.cli import build_app
from hil.errors import InputError
from hil.rig.load import find_rig
from tests.support import program

UNITS = "etc/systemd/system"


def install(root, *arguments, rig="precharge"):
    words = ["install-service", rig, "--root", root, *arguments]
    return CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False).output


def setting(root, key, unit="hil"):
    lines = (root / UNITS / f"{unit}.service").read_text().splitlines()
    return [line.partition("=")[2] for line in lines if line.startswith(f"{key}=")]


def test_systemd_accepts_the_units_and_the_user(tmp_path):
    install(tmp_path, "--set", 'name=100% "my" $rig', "--set", "mqtt.credentials_file=/etc/my login.toml")
    verify = [program("systemd-analyze"), "verify", *(tmp_path / UNITS).iterdir()]
    done = subprocess.run(verify, capture_output=True, text=True, check=False)
    assert [line for line in done.stderr.splitlines() if "hil" in line and "Command ip " not in line] == []
    subprocess.run([program("systemd-sysusers"), "--dry-run", "--root", tmp_path], check=True)
    # systemd.service(5): %% and $$ stand for themselves.
    assert r'--set "name=100%% \"my\" $$rig"' in setting(tmp_path, "ExecStart")[0]


def test_the_files_are_this_rigs(tmp_path):
    install(
        tmp_path,
        "--set",
        "output.main_n.active=low",
        "--set",
        "output.main_n.pin=6",
        "--set",
        "can.bitrate=250000",
    )
    assert (tmp_path / "etc/hil/rig.toml").read_bytes() == find_rig("precharge").read_bytes()
    boot = (tmp_path / "boot/firmware/hil.txt").read_text().splitlines()
    assert {"gpio=17=op,dl,pd", "gpio=6=op,dh,pu", "dtparam=i2c_arm_baudrate=400000"} <= set(boot)
    assert "ip link set can0 type can bitrate 250000" in setting(tmp_path, "ExecStart", "hil-can")
    (run,), (safe,) = setting(tmp_path, "ExecStart"), setting(tmp_path, "ExecStopPost")
    assert "hil run /etc/hil/rig.toml --state-dir /var/lib/hil/precharge --set" in run
    assert safe == run.replace("hil run", "hil safe")


def test_the_link_comes_up_on_an_adapter_that_refuses_restart_ms(tmp_path):
    install(tmp_path)
    steps = setting(tmp_path, "ExecStart", "hil-can")
    # systemd.service(5): a step that begins with a hyphen may fail.
    assert [step[0] for step in steps if "restart-ms" in step] == ["-"]
    needed = [step.removeprefix("ip link set can0 ") for step in steps if step[0] != "-"]
    assert needed == ["down", "type can bitrate 500000", "txqueuelen 64", "up"]


def test_nothing_waits_for_a_missing_adapter(tmp_path):
    install(tmp_path)
    for key in ("After", "BindsTo", "Requires"):
        assert setting(tmp_path, key, "hil-can") == []
    assert "--set can.wait_for_adapter=true" in setting(tmp_path, "ExecStart")[0]
    install(tmp_path, "--force", "--set", "can.wait_for_adapter=false")
    assert "can.wait_for_adapter=true" not in setting(tmp_path, "ExecStart")[0]


def test_a_simulation_has_its_own_state_and_touches_no_boot_setting(tmp_path):
    install(tmp_path, "--sim")
    assert "--state-dir /var/lib/hil/precharge.sim --sim" in setting(tmp_path, "ExecStart")[0]
    assert sorted(path.name for path in tmp_path.rglob("*.*") if path.is_file()) == [
        "hil.conf",
        "hil.service",
        "rig.toml",
    ]


def test_the_rigs_own_files_are_found_by_the_service(tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text(
        f'dbc.file = "car.dbc"\nmqtt.credentials_file = "login"\n{find_rig("precharge").read_text()}'
    )
    (tmp_path / "car.dbc").write_text('VERSION ""')
    with pytest.raises(InputError, match=r"mqtt\.credentials_file"):
        install(tmp_path, rig=rig)
    (tmp_path / "login").touch()
    install(tmp_path, rig=rig)
    assert (tmp_path / "etc/hil/car.dbc").read_text() == 'VERSION ""'
    assert setting(tmp_path, "LoadCredential") == [f"credentials_file:{tmp_path}/login"]


def test_a_dry_run_shows_the_files_and_writes_none(tmp_path):
    assert "Type=notify" in install(tmp_path, "--dry-run")
    assert not list(tmp_path.iterdir())


def test_an_edited_file_is_replaced_only_by_force(tmp_path):
    install(tmp_path)
    install(tmp_path)
    (tmp_path / "etc/hil/rig.toml").write_text("# calibrated")
    with pytest.raises(InputError, match="--force"):
        install(tmp_path)
    assert (tmp_path / "etc/hil/rig.toml").read_text() == "# calibrated"
    install(tmp_path, "--force")
    assert "[sequencer]" in (tmp_path / "etc/hil/rig.toml").read_text()


def test_a_root_that_cannot_be_written_is_an_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        install(tmp_path / "file")
