"""`[daemon]`, `[recorder]` and `[mqtt]`: how the process runs, and what it keeps and tells."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hil.validation import NonNegative, Positive, Table, mistake


class DaemonTable(Table):
    stall_s: Positive = 0.25
    """A tick this late is a fault."""
    stop_grace_s: NonNegative = 5
    """A stop that a client held when the last daemon ended waits this long to be asked for again."""
    disk_timeout_s: Positive = 10
    """A write of the state that takes this long is a fault. A healthy SD card can take 7 s."""


class RecorderTable(Table):
    before_s: Annotated[float, Field(ge=0, le=60)] = 5
    """How much is saved from before a fault."""
    after_s: Annotated[float, Field(ge=0, le=60)] = 2
    """How much is saved from after it."""
    quota_mb: NonNegative = 50
    """The oldest recordings are deleted to stay within this many megabytes. 0 turns the recorder off."""


class MqttTable(Table):
    host: Annotated[str, Field(min_length=1, max_length=253)] = "localhost"
    """The broker, which must speak MQTT 5."""
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """Its port. Default: 1883, or 8883 with `tls`."""
    prefix: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """The start of this bench's topics. Default: `hil/<host name>/<rig name>`."""
    rate_hz: Annotated[float, Field(ge=0.1, le=50)] = 5
    """How often state and readings are published."""
    timeout_s: Annotated[float, Field(ge=0.1, le=60)] = 5
    """A broker that is silent for this long is dropped and tried again."""
    credentials_file: str | None = None
    """A TOML file with `username` and `password`. Paths in this table are relative to the rig file."""
    tls: bool = False
    """Encrypt, and check the broker's certificate."""
    ca_file: str | None = None
    """The authority that signed the broker's certificate, as PEM. Default: those that the system trusts."""
    cert_file: str | None = None
    """This bench's own certificate and private key, as one PEM file, for a broker that asks for one."""
    commands: bool = False
    """Take inputs from the `command` topic."""
    command_timeout_s: Annotated[float, Field(gt=0, le=60)] = 2
    """A command lapses after this long, unless it is sent again."""

    @model_validator(mode="after")
    def _can_be_used(self) -> Self:
        prefix = self.prefix or "hil"
        if {"#", "+"} & set(prefix) or prefix[0] == "$" or prefix[-1] == "/" or not prefix.isprintable():
            raise mistake("prefix", "cannot begin a topic", "Leave out #, +, a leading $ and a trailing /.")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise mistake("tls", "is off, so the certificates would not be used", "Set it to true.")
        return self
