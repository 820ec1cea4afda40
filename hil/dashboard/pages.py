"""The open pages: what each is sent, and what each asks for.

- A page gets its next update only once it has acknowledged the last, so a stalled one costs nothing.
- Its requests and injections end when it closes or stalls, and when the daemon is lost.
- The stop belongs to no page. It holds until someone releases it.
"""

import asyncio
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from aiohttp import WSMsgType, web

from hil.bus.client import Client
from hil.dashboard.link import Link
from hil.dashboard.update import rig_update
from hil.errors import HilError, InputError
from hil.rig.inputs import NOTHING, Inputs, check_inputs, merge

_UPDATE_S = 0.1
STALLED_S = 3.0
_MOST_PAGES = 32


@dataclass(eq=False)
class Page:
    socket: web.WebSocketResponse
    inputs: Inputs = NOTHING
    injected: set[str] = field(default_factory=set)
    notice: str = ""
    acknowledged: asyncio.Event = field(default_factory=asyncio.Event)
    # The one command that is waiting for the daemon's reply.
    asking: asyncio.Task[None] | None = None


class Pages:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._pages: set[Page] = set()
        self._stopped = False
        self._client: Client | None = None

    async def watch_link(self) -> None:
        """A new daemon inherits the stop, and nothing else."""
        while True:
            if self._link.client is not self._client:
                self._client = self._link.client
                for page in self._pages:
                    page.inputs, page.injected = NOTHING, set()
            # At every turn, so that one failure to send it is not the end of the stop.
            if self._stopped:
                with suppress(Exception):
                    self._request()
            await asyncio.sleep(_UPDATE_S)

    async def close(self) -> None:
        await asyncio.gather(*(page.socket.close() for page in self._pages))

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._pages) >= _MOST_PAGES:
            raise web.HTTPServiceUnavailable(text="Too many pages are open.")
        page = Page(web.WebSocketResponse(max_msg_size=4096, timeout=1, compress=False))
        await page.socket.prepare(request)
        self._pages.add(page)
        tasks = [asyncio.create_task(each) for each in (self._send(page), self._receive(page))]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            self._pages.discard(page)
            await self._lapse(page)
        if request.transport:
            # A polite close would wait for a page that has stalled.
            request.transport.abort()
        return page.socket

    async def _lapse(self, page: Page) -> None:
        with suppress(HilError):
            if page.inputs != NOTHING:
                self._request()
            if page.asking:
                await page.asking
            for part in page.injected:
                await asyncio.to_thread(self._link.require_client().inject, part, "none")

    async def _send(self, page: Page) -> None:
        described, sent_s = None, -1.0
        with suppress(TimeoutError, ConnectionError):
            while True:
                update: dict[str, Any] = {
                    "stopped": self._stopped,
                    "mine": asdict(page.inputs),
                    "notice": page.notice,
                }
                if (description := self._link.description) is not described:
                    update["rig"], described, sent_s = description or None, description, -1.0
                rows = self._link.rows_after(sent_s)
                update |= rig_update(self._link, self._stopped, rows)
                sent_s = rows[-1]["time_s"] if rows else sent_s
                page.acknowledged.clear()
                async with asyncio.timeout(STALLED_S):
                    await page.socket.send_json(update)
                    await page.acknowledged.wait()
                await asyncio.sleep(_UPDATE_S)

    async def _receive(self, page: Page) -> None:
        async for message in page.socket:
            try:
                self._obey(page, json.loads(message.data) if message.type == WSMsgType.TEXT else None)
            except HilError as error:
                page.notice = str(error)
            except (ValueError, RecursionError):
                return

    def _obey(self, page: Page, command: object) -> None:
        if command == "ack":
            page.acknowledged.set()
            return
        page.notice = ""
        match command:
            case {"stop": bool(stopped)}:
                self._stopped = stopped
                # Nothing that was asked for before the stop comes back after it.
                for each in self._pages:
                    each.inputs = NOTHING
                self._request()
            case {"set": dict(changes)}:
                check_inputs(changes)
                self._link.require_client()
                page.inputs = replace(page.inputs, **changes)
                self._request()
            case "clear" | {"inject": [str(), str(), None | int() | float()]}:
                if page.asking and not page.asking.done():
                    raise InputError("the daemon", "has not yet answered the last command", "Try again.")
                page.asking = asyncio.create_task(self._ask(page, command))
            case _:
                raise InputError("the page", "sent an unknown command", "Reload it.")

    def _request(self) -> None:
        self._link.keep_stop(self._stopped)
        inputs = merge(Inputs(emergency_stop=self._stopped), *(page.inputs for page in self._pages))
        self._link.require_client().set(**asdict(inputs))

    async def _ask(self, page: Page, command: Any) -> None:
        try:
            client = self._link.require_client()
            if command == "clear":
                await asyncio.to_thread(client.clear_faults)
                self._link.refresh_troubles()
                return
            part, fault, value = command["inject"]
            await asyncio.to_thread(client.inject, part, fault, value)
            for each in self._pages:
                each.injected.discard(part)
            if fault != "none":
                page.injected.add(part)
        except HilError as error:
            page.notice = str(error)
