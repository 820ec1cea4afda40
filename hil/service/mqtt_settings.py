"""How to reach the broker: `[mqtt]` with its defaults filled in and its files read."""

import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path

from hil.errors import InputError
from hil.rig.tables.daemon import MqttTable
from hil.service.state_dir import slug
from hil.validation import Table, read_toml, validate


class _Credentials(Table):
    username: str
    password: str | None = None


@dataclass(frozen=True)
class MqttSettings:
    table: MqttTable
    port: int
    prefix: str
    tls: ssl.SSLContext | None
    username: str | None = None
    password: str | None = field(default=None, repr=False)


def mqtt_settings(table: MqttTable, rig_name: str, folder: Path) -> MqttSettings:
    """`folder` is the rig file's."""
    port = table.port or (8883 if table.tls else 1883)
    prefix = table.prefix or f"hil/{slug(socket.gethostname())}/{slug(rig_name)}"
    tls = _tls_context(table, folder) if table.tls else None
    login = _login(folder / table.credentials_file) if table.credentials_file else (None, None)
    return MqttSettings(table, port, prefix, tls, *login)


def _login(path: Path) -> tuple[str, str | None]:
    # The usual messages quote the line at fault, which here would put the password in the journal.
    try:
        credentials = validate(_Credentials, read_toml(path))
    except InputError as error:
        if isinstance(error.__cause__, OSError):
            raise
        mend = 'Write two lines, username = "..." and password = "...".'
        raise InputError(str(path), "does not hold MQTT credentials", mend) from None
    return credentials.username, credentials.password


def _tls_context(table: MqttTable, folder: Path) -> ssl.SSLContext:
    name = table.ca_file
    try:
        context = ssl.create_default_context(cafile=folder / name if name else None)
        if name := table.cert_file:
            # With no password given, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(folder / name, password="")
    except OSError as error:
        cause = f"cannot be loaded ({error.strerror})"
        raise InputError(str(folder / str(name)), cause, "Give a PEM file that needs no password.") from error
    return context
