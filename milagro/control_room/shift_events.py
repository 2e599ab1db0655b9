"""The events of a shift that is being taken, one at a time, for its page to show a burst's."""

import asyncio
import threading
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from milagro.configs.calibration import Calibration
from milagro.daq.run_directory import Run
from milagro.daq.wire.feed import Sample
from milagro.errors import InputError

if TYPE_CHECKING:
    from aiohttp import web

    from milagro.online.chain import Chain


class ShiftEvents:
    def __init__(self, run_dir: Path) -> None:
        self._run_dir, self._lock = run_dir, threading.Lock()

    def routes(self) -> list["web.RouteDef"]:
        from aiohttp import web

        from milagro.control_room.run_routes import EVENT, RUN
        from milagro.monitoring.dashboard.web_app import json_response

        async def handle(request: web.Request) -> web.Response:
            number = int(request.match_info["number"])
            return json_response(await asyncio.to_thread(self._display, number))

        return [web.get(f"{RUN}{EVENT}/display", handle)]

    def _display(self, number: int) -> dict[str, Any]:
        """Without its truth, which a crew does not have."""
        from milagro.monitoring.dashboard.detector_views import event_document, timed_row

        with self._lock:
            run = Run(self._run_dir)
            if not len(row := run.event_row(number)):
                raise InputError(f"event {number:,} has not been reconstructed")
            if not len(raw := run.raw_row(number)):
                return timed_row(row)
            return event_document(Sample(row, raw, self._chain.reconstruct(raw).display(0)))

    @cached_property
    def _chain(self) -> "Chain":
        from milagro.online.chain import Chain

        run = Run(self._run_dir)
        return Chain(run.settings, Calibration.load(run.calibration_path))
