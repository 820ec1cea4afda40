"""`hil ui`'s web server."""

import asyncio
import signal
from collections.abc import Callable
from pathlib import Path

from aiohttp import web

from hil.bringup.drawing import STYLE
from hil.bus.transport.endpoint import Endpoint
from hil.dashboard.access import check_token, guard
from hil.dashboard.link import Link
from hil.dashboard.pages import Pages
from hil.errors import InputError
from hil.palette import css_variables

_STATIC = Path(__file__).with_name("static")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


async def _index(_: web.Request) -> web.FileResponse:
    return web.FileResponse(_STATIC / "index.html")


async def _shared_style(_: web.Request) -> web.Response:
    """What the page has in common with the reports and the schematics."""
    return web.Response(text=css_variables() + STYLE, content_type="text/css")


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _end_on_signals(ending: asyncio.Event) -> None:
    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        try:
            loop.add_signal_handler(number, ending.set)
        except NotImplementedError:  # as on Windows
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(ending.set))


async def serve(
    endpoint: Endpoint, host: str, port: int, token: str | None, announce: Callable[[str], None]
) -> None:
    """Until SIGINT or SIGTERM. `announce` is given the page's address."""
    check_token(host, token)
    link, ending = Link(endpoint), asyncio.Event()
    pages = Pages(link)
    app = web.Application(middlewares=[guard(host, token)])
    app.add_routes(
        [
            web.get("/", _index),
            web.get("/live", pages.serve),
            web.get("/circuit.css", _shared_style),
            web.static("/static", _STATIC),
        ]
    )
    app.on_response_prepare.append(_add_headers)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    watching = asyncio.create_task(pages.watch_link())
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = f"cannot listen at {host}:{port} ({error.strerror})"
            raise InputError("--listen", cause, "Choose another; port 0 takes a free one.") from None
        _end_on_signals(ending)
        shown = f"[{host}]" if ":" in host else host
        announce(f"http://{shown}:{runner.addresses[0][1]}/{f'?token={token}' if token else ''}")
        await ending.wait()
    finally:
        watching.cancel()
        await pages.close()
        await runner.cleanup()
        link.close()
