"""Who may use the dashboard. Any site that the user's browser visits can aim requests at it."""

import ipaddress
import secrets
import socket
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from hil.errors import InputError

_COOKIE = "hil_token"
_SHORTEST_TOKEN = 16


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    return address.is_loopback if (address := _address(host)) else host == "localhost"


def check_token(host: str, token: str | None) -> None:
    mend = "Give --token, or set HIL_UI_TOKEN, to 16 or more letters and digits."
    if token is None and not _is_loopback(host):
        raise InputError("--listen", f"{host} lets other machines drive the relays, and needs a token", mend)
    if token is not None and not (len(token) >= _SHORTEST_TOKEN and token.isascii() and token.isalnum()):
        raise InputError("--token", "is too short, or has other characters", mend)


def guard(listen_host: str, token: str | None) -> Middleware:
    own_name = socket.gethostname().lower()

    def is_ours(host: str) -> bool:
        # Any other name may be a foreign site's, pointed at this machine.
        if _is_loopback(listen_host):
            return _is_loopback(host)
        return bool(_address(host)) or host in (
            "localhost",
            listen_host.lower(),
            own_name,
            f"{own_name}.local",
        )

    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            host = urlsplit(f"//{request.host}").hostname or ""
        except ValueError:
            host = ""
        if not is_ours(host):
            raise web.HTTPForbidden(text="This is not a name of the dashboard's machine. Use its address.")
        if request.headers.get("Origin") not in (None, f"http://{request.host}"):
            raise web.HTTPForbidden(text="Requests from other sites are refused.")
        if token:
            given = request.query.get("token") or request.cookies.get(_COOKIE, "")
            if not secrets.compare_digest(given.encode(errors="replace"), token.encode()):
                raise web.HTTPUnauthorized(text="Add ?token=... to the address.")
            if "token" in request.query and request.path == "/":
                # So that the token does not stay in the address bar.
                onward = web.HTTPFound("/")
                onward.set_cookie(_COOKIE, token, httponly=True, samesite="Strict")
                raise onward
        return await handler(request)

    return middleware
