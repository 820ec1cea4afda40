"""A real Mosquitto on loopback, and a stock paho client that listens to it."""

import getpass
import json
import socket
import subprocess
from contextlib import contextmanager

from paho.mqtt.client import CallbackAPIVersion, Client

from tests.daemon import wait_until
from tests.support import program


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Broker:
    def __init__(self, folder):
        self.port = free_port()
        self.process = None
        self._config = folder / "mosquitto.conf"

    def start(self, *lines):
        lines = (f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", *lines)
        self._config.write_text("\n".join(lines if len(lines) > 2 else (*lines, "allow_anonymous true")))
        self.process = subprocess.Popen([program("mosquitto"), "-c", self._config], stderr=subprocess.DEVNULL)
        wait_until(self._is_listening)

    def _is_listening(self):
        assert self.process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    @contextmanager
    def listener(self):
        """The client, and the latest payload of each topic."""
        client, latest = Client(CallbackAPIVersion.VERSION2), {}

        def heard(client, userdata, message):
            if not message.topic.endswith("command"):
                latest[message.topic] = json.loads(message.payload)

        client.on_connect = lambda *_: client.subscribe("#")
        client.on_message = heard
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            yield client, latest
        finally:
            client.disconnect()
            client.loop_stop()
