"""The control room's HTTP routes: the list of runs, starting one, and the one that is live."""

import asyncio
import json
import time
from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Mapping
from contextlib import aclosing, asynccontextmanager
from itertools import takewhile
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from milagro.configs.reading.scenario_files import SCENARIOS, scenario_names
from milagro.control_room.catalogue import Catalogue, NoSuchRun
from milagro.control_room.live_run import LiveRun, is_being_written
from milagro.control_room.open_runs import OpenRuns
from milagro.control_room.requests import check_configure, order_for
from milagro.control_room.run_routes import EVENT, RUN, RunRoutes
from milagro.daq.run_directory import Run
from milagro.errors import InputError, in_a_line
from milagro.monitoring.dashboard.guards import Guard
from milagro.monitoring.dashboard.web_app import (
    MAX_PAGES,
    guarded_app,
    json_response,
    page,
    push,
    read_command,
    refuse,
    running,
)

_POLL_S = 0.5
# A run may have come from anywhere, and its report must not act as the control room's own page.
_REPORT_POLICY = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_IDLE = "no run is being taken"


class Room:
    def __init__(self, catalogue: Catalogue, live: LiveRun) -> None:
        self.live = live
        self.pages = 0
        self.last_visit = time.monotonic()
        self._catalogue = catalogue
        self._starting = False

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", page("runs.html")),
            web.get("/compare", page("compare.html")),
            web.get("/shift", page("dashboard.html")),
            web.get("/run", page("dashboard.html")),
            web.get("/live", self._live),
            web.get("/presence", self._presence),
            web.get("/metrics", self._relay),
            web.get("/api/status", self._relay),
            web.post("/api/control", self._control),
            web.get("/api/scenarios", _scenarios),
            web.get("/api/runs", self._list),
            web.post("/api/runs", self._start),
            web.get(RUN, self._listing),
            web.get(f"{RUN}/report", self._report),
            web.get(RUN + EVENT, self._event),
            *RunRoutes(OpenRuns(self._catalogue).open).for_archive(),
        ]

    @web.middleware
    async def attend(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self.last_visit = time.monotonic()
        try:
            if self._asks_the_live_run(request):
                return await self._relay(request)
            return await handler(request)
        except NoSuchRun as error:
            return refuse(404, str(error))
        except ConnectionError:
            raise
        except OSError as error:
            raise InputError(in_a_line(error)) from None

    def _asks_the_live_run(self, request: web.Request) -> bool:
        """A replay's timeline and finder, and any run's events, are its monitor's to answer."""
        name = request.match_info.get("name", "")
        own = request.path.endswith(("/timeline", "/place", "/events", "/display"))
        return own and name == self.live.name and is_being_written(self._catalogue.folder / name)

    def _state(self) -> dict[str, Any]:
        live = self.live.look()
        name = self.live.name
        return {
            "folder": self._catalogue.folder.name.encode(errors="replace").decode(),
            "live": name if live else None,
            "last": name if name and name in self._catalogue.names() else None,
            "failure": self.live.failure,
        }

    async def _presence(self, request: web.Request) -> web.StreamResponse:
        return await self._push(request, self._states())

    async def _live(self, request: web.Request) -> web.StreamResponse:
        return await self._push(request, self._feed())

    async def _push(
        self, request: web.Request, messages: AsyncGenerator[str, None]
    ) -> web.StreamResponse:
        if self.pages >= MAX_PAGES:
            return refuse(503, f"{MAX_PAGES} pages are open already")
        self.pages += 1
        try:
            return await push(request, messages)
        finally:
            self.pages, self.last_visit = self.pages - 1, time.monotonic()

    async def _states(self) -> AsyncGenerator[str, None]:
        """For a page that shows no live run: it hears when one starts or ends."""
        told = None
        while True:
            if (state := self._state()) != told:
                told = state
                yield json.dumps(["room", state])
            await asyncio.sleep(4 * _POLL_S)

    async def _feed(self) -> AsyncGenerator[str, None]:
        """The live run's messages. Until its dashboard answers, or if there is none, the room's."""
        while True:
            state, heard = self._state(), False
            yield json.dumps(["room", state])
            async with aclosing(self.live.messages()) as messages:
                async for text in messages:
                    heard = True
                    yield text
            if heard:
                return  # the page starts afresh with the next run
            await asyncio.sleep(_POLL_S)

    async def _relay(self, request: web.Request) -> web.Response:
        answer = await self.live.ask("GET", request.raw_path) if self.live.look() else None
        if answer is None:
            return refuse(503, _IDLE)
        return web.Response(status=answer[0], body=answer[1], content_type=answer[2])

    async def _control(self, request: web.Request) -> web.Response:
        command = await read_command(request)
        if not self.live.look():
            return refuse(409, _IDLE)
        try:
            check_configure(command, self._catalogue.folder / str(self.live.name))
        except InputError as error:
            return refuse(409, str(error))
        token = {key: request.headers[key] for key in ["Authorization"] if key in request.headers}
        headers = token | {"Content-Type": "application/json"}
        answer = await self.live.ask(
            "POST", "/api/control", data=await request.read(), headers=headers
        )
        if answer is None:
            return refuse(409, "the run is starting or closing; try again")
        return web.Response(status=answer[0], body=answer[1], content_type=answer[2])

    async def _list(self, _: web.Request) -> web.Response:
        return _as_stored(await asyncio.to_thread(self._catalogue.listings))

    async def _listing(self, request: web.Request) -> web.Response:
        return _as_stored(self._catalogue.listing(self._path(request).name))

    async def _start(self, request: web.Request) -> web.Response:
        document = await read_command(request)
        await self._let_the_last_one_close()
        if self._starting or self.live.look():
            return refuse(409, f"{self.live.name or 'a run'} is being taken; stop it first")
        self._starting = True
        try:
            order = await asyncio.to_thread(order_for, document, self._catalogue)
            await self.live.start(order)
        finally:
            self._starting = False
        reply = {"accepted": True, "message": f"{order.name} has started", "run": order.name}
        return json_response(reply, 201)

    async def _let_the_last_one_close(self) -> None:
        """A run that has its summary is over, though its command may still draw the report."""
        live = self.live
        while live.look() and live.started_here and not self._starting:
            if not (self._catalogue.folder / str(live.name) / "summary.json").exists():
                return
            await asyncio.sleep(_POLL_S / 5)

    async def _report(self, request: web.Request) -> web.StreamResponse:
        if not (path := self._path(request) / "report.html").is_file():
            return refuse(404, "the run has no report, for it was not closed; a replay writes one")
        return web.FileResponse(path, headers={"Content-Security-Policy": _REPORT_POLICY})

    async def _event(self, request: web.Request) -> web.Response:
        from milagro.daq.inspection import describe_event

        run, number = Run(self._path(request)), int(request.match_info["number"])
        try:
            return json_response(await asyncio.to_thread(describe_event, run, number))
        except InputError as error:
            return refuse(404, str(error).removeprefix("--event: "))

    def _path(self, request: web.Request) -> Path:
        return self._catalogue.path_of(request.match_info["name"])


@asynccontextmanager
async def open_room(
    catalogue: Catalogue,
    address: tuple[str, int],
    token: str | None,
    host_names: Iterable[str] = (),
    environment: Mapping[str, str] | None = None,
) -> AsyncIterator[Room]:
    """`environment` is added to that of the runs which the room starts."""
    app = guarded_app(Guard(address[0], token, host_names))
    room = Room(catalogue, LiveRun(catalogue, address[1], environment or {}))
    app.middlewares.append(room.attend)
    app.add_routes(room.routes())
    try:
        async with running(app, *address):
            yield room
    finally:
        await room.live.close()


async def _scenarios(_: web.Request) -> web.Response:
    def about(name: str) -> str:
        lines = (SCENARIOS / f"{name}.toml").read_text(encoding="utf-8").splitlines()
        return " ".join(line[1:].strip() for line in takewhile(lambda s: s[:1] == "#", lines))

    return json_response({name: about(name) for name in scenario_names()})


def _as_stored(document: object) -> web.Response:
    """A summary from elsewhere may hold what strict JSON cannot."""
    plain = json.loads(json.dumps(document), parse_constant=lambda _: None)
    return web.json_response(plain)
