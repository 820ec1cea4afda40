import gc
import json
import signal
import subprocess
import time

import aiomqtt
import pytest

from hil.errors import InputError
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig
from hil.service.mqtt_settings import mqtt_settings
from tests.daemon import start_daemon, wait_until
from tests.service.broker import Broker
from tests.service.live import live, on_loop, until
from tests.support import program


@pytest.fixture
def broker(tmp_path):
    broker = Broker(tmp_path)
    yield broker
    broker.stop()


def settings(broker, **keys):
    keys = {"host": "127.0.0.1", "port": broker.port, "prefix": "b", "rate_hz": 50, **keys}
    return {f"mqtt.{key}": value for key, value in keys.items()}


def asked(bench):
    """What MQTT asks of the tick."""
    return bench.daemon.requesters[1](time.monotonic())


@on_loop
async def test_two_benches_share_a_broker_and_say_when_they_leave(tmp_path, broker):
    broker.start()
    with broker.listener() as (_, heard):
        async with (
            live(tmp_path / "1", settings(broker)) as bench,
            live(tmp_path / "2", settings(broker, prefix="lab/2")),
        ):
            bench.inputs = Inputs(emergency_stop=True)
            await until(lambda: heard.get("b/online") and heard.get("lab/2/online") and heard["b/faults"])
            await until(lambda: heard["b/readings"]["values"]["v_battery"] == pytest.approx(400, abs=2))
            await until(lambda: "emergency_stop" in heard["b/state"]["faults"])
            assert "emergency_stop" not in heard["lab/2/state"]["faults"]
            assert heard["lab/2/state"]["status"]["sequencer.state"] == "off"
            assert heard["b/state"]["simulated"] is True
    with broker.listener() as (_, retained):
        wait_until(lambda: len(retained) == 4)
    assert retained["b/online"] is retained["lab/2/online"] is False
    (stop,) = (each for each in retained["b/faults"] if each["name"] == "emergency_stop")
    assert (stop["active"], stop["severity"], stop["occurrences"]) == (True, "fatal", 1)


def test_the_will_tells_of_a_killed_daemon(broker):
    broker.start()
    with broker.listener() as (_, heard), start_daemon(settings=settings(broker)) as daemon:
        wait_until(lambda: heard.get("b/online"))
        daemon.stop(signal.SIGKILL)
        wait_until(lambda: heard["b/online"] is False)


@on_loop
async def test_publishing_resumes_after_a_broker_was_absent_restarted_or_frozen(tmp_path, broker, caplog):
    def connections():
        return caplog.text.count("MQTT: publishing")

    caplog.set_level("INFO")
    async with live(tmp_path, settings(broker, timeout_s=0.3)) as bench:
        await until(lambda: "trying again" in caplog.text)
        for _ in range(2):
            broker.stop()
            before = connections()
            broker.start()
            await until(lambda before=before: connections() > before)

        caplog.clear()
        broker.process.send_signal(signal.SIGSTOP)
        await until(lambda: "timed out" in caplog.text)
        await bench.ticks(30)
        await bench.keeps_ticking()
        gc.collect()
        clients = [each for each in gc.get_objects() if type(each) is aiomqtt.Client]
        # Fifty ticks are 25 rounds of three messages: none of them was queued.
        assert max(len(each._client._out_messages) for each in clients) <= 2
        assert not bench.daemon.faults.has("tick_stall")

        broker.process.send_signal(signal.SIGCONT)
        with broker.listener() as (_, heard):
            await until(lambda: heard.get("b/online") and "b/state" in heard and connections())
            first_s = heard["b/state"]["time_s"]
            await until(lambda: heard["b/state"]["time_s"] > first_s)


def run(folder, name, arguments):
    subprocess.run([program(name), *arguments.split()], cwd=folder, check=True)


@on_loop
async def test_tls_and_a_password_that_is_refused_at_first(tmp_path, broker, caplog):
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem"
    run(tmp_path, "openssl", f"req -x509 {key} -out ca.pem -subj /CN=ca -addext subjectAltName=IP:127.0.0.1")
    (tmp_path / "own.pem").write_text((tmp_path / "ca.pem").read_text() + (tmp_path / "key.pem").read_text())
    (tmp_path / "login.toml").write_text('username = "bench"\npassword = "sesame"\n', encoding="utf-16")
    run(tmp_path, "mosquitto_passwd", "-b -c users bench another")
    files = {"password_file": "users", "cafile": "ca.pem", "certfile": "ca.pem", "keyfile": "key.pem"}
    broker.start("require_certificate true", *(f"{key} {tmp_path / name}" for key, name in files.items()))
    caplog.set_level("INFO")

    async with live(tmp_path, settings(broker, tls=True)):
        await until(lambda: "CERTIFICATE_VERIFY_FAILED" in caplog.text)
    keys = {"tls": True, "ca_file": "ca.pem", "cert_file": "own.pem", "credentials_file": "login.toml"}
    async with live(tmp_path, settings(broker, **keys)) as bench:
        await until(lambda: "Not authorized" in caplog.text)
        await bench.ticks(5)
        run(tmp_path, "mosquitto_passwd", "-b users bench sesame")
        broker.process.send_signal(signal.SIGHUP)
        await until(lambda: "MQTT: publishing" in caplog.text)
    assert "sesame" not in caplog.text


@on_loop
async def test_commands_are_off_unless_enabled(tmp_path, broker):
    broker.start()
    with broker.listener() as (client, heard):
        async with live(tmp_path, settings(broker)) as bench:
            await until(lambda: heard.get("b/online"))
            client.publish("b/command", '{"ready": true}', qos=1).wait_for_publish()
            for _ in range(3):
                heard.clear()
                await until(lambda: "b/state" in heard)
            assert asked(bench) == Inputs()


@on_loop
async def test_a_command_is_obeyed_until_it_lapses(tmp_path, broker):
    broker.start()
    with broker.listener() as (client, heard):
        async with live(tmp_path, settings(broker, commands=True, command_timeout_s=0.3)) as bench:
            await until(lambda: heard.get("b/online"))
            while bench.outcome.status["sequencer.state"] != "precharge":
                client.publish("b/command", '{"ready": true}')
                await bench.ticks(3)
            await until(lambda: asked(bench) == Inputs())


@on_loop
async def test_retained_expired_and_malformed_commands_are_ignored(tmp_path, broker, caplog):
    broker.start()
    with broker.listener() as (client, heard):
        client.publish("b/command", '{"ready": true}', qos=1, retain=True).wait_for_publish()
        async with live(tmp_path, settings(broker, commands=True, command_timeout_s=60)) as bench:
            await until(lambda: heard.get("b/online") and "retain: is set" in caplog.text)
            for payload, retain, complaint in [
                (b"\xff", False, "not a JSON object"),
                ('{"ready": true}', True, "retain: is set"),
                ("[" * 1500, False, "not a JSON object"),
                ('{"redy": true}', False, "Did you mean 'ready'"),
                ('{"ready": "false"}', False, "true or false"),
                ('{"ready": true, "mode": []}', False, "no mode"),
                (json.dumps({"ready": True, "expires_at": time.time() - 1}), False, "not in the future"),
            ]:
                caplog.clear()
                client.publish("b/command", payload, retain=retain)
                await until(lambda complaint=complaint: complaint in caplog.text)
                assert asked(bench) == Inputs()
            client.publish("b/command", json.dumps({"brake": True, "expires_at": 10**400}))
            await until(lambda: asked(bench) == Inputs(brake=True))


@pytest.mark.parametrize("text", ["password = sesame", 'username = "a"\npassword = ["sesame"]', "sesame"])
def test_a_mistake_in_the_credentials_does_not_show_them(tmp_path, text):
    (tmp_path / "login").write_text(text)
    with pytest.raises(InputError, match="login") as raised:
        mqtt_settings(load_rig("precharge", {"mqtt.credentials_file": "login"}).mqtt, "rig", tmp_path)
    assert "sesame" not in str(raised.value)


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"prefix": "a/#"}, "mqtt.prefix"),
        ({"ca_file": "ca.pem"}, "mqtt.tls"),
        ({"tls": True, "ca_file": "absent.pem"}, "absent.pem"),
        ({"credentials_file": "absent.toml"}, "absent.toml: cannot be read"),
    ],
)
def test_settings_that_cannot_work_are_refused_at_the_start(tmp_path, keys, place):
    with pytest.raises(InputError, match=place):
        mqtt_settings(load_rig("precharge", {"mqtt": keys}).mqtt, "rig", tmp_path)
