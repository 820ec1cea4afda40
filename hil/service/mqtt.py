"""The rig on an MQTT broker.

Nothing is queued: each round publishes what is true then and waits for the broker's receipt, so a broker
that is slow or gone costs no memory. The tick only ever reads `inputs`.
"""

import asyncio
import json
import logging
import math
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from hil.errors import InputError
from hil.rig.inputs import NOTHING, Inputs, check_inputs
from hil.service.mqtt_settings import MqttSettings

log = logging.getLogger(__name__)
# The library would warn once for each message of a flood. Our own line says what went wrong.
_QUIET = logging.Logger("aiomqtt", logging.CRITICAL)

_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 5.0
_FAREWELL_S = 0.5
_COMMAND_BYTES = 2048


class MqttLink:
    """`report` gives the latest payloads, by the last word of their topics."""

    def __init__(self, settings: MqttSettings, report: Callable[[], Mapping[str, Any]]) -> None:
        self._settings = settings
        self._table = settings.table
        self._report = report
        self._inputs = NOTHING
        self._lapses_at_s = 0.0
        self._retry_s = _FIRST_RETRY_S
        self._complaint = ""

    def inputs(self, now_s: float) -> Inputs:
        return self._inputs if now_s < self._lapses_at_s else NOTHING

    async def run(self) -> None:
        """Until it is cancelled."""
        while True:
            try:
                await self._session()
            # A host name that cannot be encoded is a ValueError.
            except* (aiomqtt.MqttError, ValueError) as errors:
                self._complain(
                    f"{self._table.host}:{self._settings.port}: {errors.exceptions[0]}; trying again"
                )
            _end_if_cancelled()
            await asyncio.sleep(self._retry_s)
            self._retry_s = min(2 * self._retry_s, _LAST_RETRY_S)

    async def _session(self) -> None:
        async with self._new_client() as client:
            log.info("MQTT: publishing under %s/", self._settings.prefix)
            self._retry_s, self._complaint = _FIRST_RETRY_S, ""
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._listen(client))
                    await self._publish(client)
            finally:
                # The will is sent only for a connection that breaks, not for one that we close.
                client.timeout = _FAREWELL_S
                with suppress(aiomqtt.MqttError):
                    await client.publish(self._topic("online"), "false", qos=1, retain=True)

    def _new_client(self) -> aiomqtt.Client:
        """One for each attempt: a client that is used again delivers what it could not send before."""
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.MaximumPacketSize = _COMMAND_BYTES
        return aiomqtt.Client(
            self._table.host,
            self._settings.port,
            username=self._settings.username,
            password=self._settings.password,
            tls_context=self._settings.tls,
            # Always the same, so that the broker ends an old connection, will and all, before the new one.
            identifier=self._settings.prefix,
            will=aiomqtt.Will(self._topic("online"), "false", qos=1, retain=True),
            protocol=aiomqtt.ProtocolVersion.V5,
            properties=limits,
            timeout=self._table.timeout_s,
            keepalive=math.ceil(self._table.timeout_s),
            max_queued_incoming_messages=16,
            logger=_QUIET,
        )

    async def _publish(self, client: aiomqtt.Client) -> None:
        if self._table.commands:
            # Otherwise a retained message that arrives while we listen would look like any other.
            options = SubscribeOptions(retainAsPublished=True)
            await client.subscribe(self._topic("command"), options=options)
        retained: dict[str, Any] = {}
        while True:
            next_round_s = time.monotonic() + 1 / self._table.rate_hz
            _end_if_cancelled()
            # `online` comes last, so that the retained faults are this run's by the time it is true.
            report = self._report()
            for name, payload in {**report, "online": bool(report)}.items():
                retain = name in ("faults", "online")
                if payload != retained.get(name):
                    await client.publish(self._topic(name), json.dumps(payload), qos=1, retain=retain)
                if retain:
                    retained[name] = payload
            await asyncio.sleep(next_round_s - time.monotonic())

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            try:
                self._inputs, lasts_s = _read_command(message)
                self._lapses_at_s = time.monotonic() + min(lasts_s, self._table.command_timeout_s)
            except InputError as error:
                self._complain(f"a command is ignored: {error}")

    def _topic(self, name: str) -> str:
        return f"{self._settings.prefix}/{name}"

    def _complain(self, text: str) -> None:
        if text != self._complaint:
            self._complaint = text
            log.warning("MQTT: %s", text)


def _end_if_cancelled() -> None:
    """A cancellation is lost if it meets a failing goodbye or, on Python 3.11, the broker's receipt."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


def _read_command(message: aiomqtt.Message) -> tuple[Inputs, float]:
    """What it asks for, and how long it has left by its own `expires_at`."""
    if message.retain:
        raise InputError("retain", "is set, so it could be of any age", "Publish it without.")
    try:
        command = json.loads(message.payload)
    except (ValueError, RecursionError):
        command = None
    if not isinstance(command, dict):
        raise InputError("payload", "is not a JSON object", 'Send one such as {"ready": true}.')
    expires_at = command.pop("expires_at", math.inf)
    if not (isinstance(expires_at, int | float) and expires_at > time.time()):
        raise InputError("expires_at", "is not in the future", "Give Unix time, and check both clocks.")
    check_inputs(command)
    return Inputs(**command), min(expires_at, sys.float_info.max) - time.time()
