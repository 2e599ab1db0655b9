"""The mapper role: puts batches back in order, stores their events and keeps the maps.

It acknowledges a batch once that is in the journal. Restarted, it rebuilds the maps from its files.
It also searches the events for bursts, on a thread for which no batch waits.
"""

import asyncio
import time
from importlib import import_module
from pathlib import Path

import numpy as np

from milagro.configs.settings import Settings
from milagro.daq.events import Events
from milagro.daq.exposure.earlier import FILE
from milagro.daq.exposure.epoch import Epoch
from milagro.daq.exposure.run_maps import RunMaps
from milagro.daq.storage.durable import keep_synced
from milagro.daq.tasks import until_one_ends, woken
from milagro.daq.wire.link import Link
from milagro.daq.wire.messages import Message
from milagro.daq.wire.protocol import MAX_ALERTS, Epochs, SearchNews, Welcome, fingerprint
from milagro.errors import InputError
from milagro.online.bursts import run_search
from milagro.online.roles.store import Store
from milagro.sky.astronomy.time import SECOND_NS, gps_ns
from milagro.sky.background import smooth_sky
from milagro.sky.likelihood.class_maps import ClassEvents
from milagro.sky.maps import SkyMaps, warm_up

SNAPSHOT_S = 0.5
_FULL_SPEED_SNAPSHOT_S = 2.0
"""A snapshot costs as much as mapping some ten batches."""
_WRITERS = ("pyarrow.parquet", "astropy.table", "milagro.sky.map_files")
_FIRST_BACKGROUND_S = 2400.0
"""A shorter run has no background, and need not compile the kernels for it."""


class Mapper:
    def __init__(self, link: Link, settings: Settings, run_dir: Path) -> None:
        self._link, self._settings, self._run_dir = link, settings, run_dir
        self._welcome: asyncio.Future[Welcome] = asyncio.Future()
        self._early: dict[int, Message] = {}
        self._notes: list[str] = []
        self._epochs: list[Epoch] = []
        self._judged: tuple[list[Epoch], int | None] = ([], 0)
        self._told_epochs = asyncio.Event()
        self._closing = False
        self._news = asyncio.Event()
        self._search = run_search.RunSearch(run_dir, settings)
        self._searchable, self._searched = asyncio.Event(), asyncio.Event()
        self._search_ends = False
        self._n_announced = 0

    async def run(self) -> None:
        digests = fingerprint("mapper", self._settings)
        await until_one_ends(
            self._link.serve("mapper", self._take, fingerprint=digests), self._work()
        )

    def _take(self, message: Message) -> None:
        if message.kind == "events":
            self._early[message.seq] = message
        elif message.kind == "notes":
            self._notes = message.fields["notes"]
        elif message.kind == "epochs":
            news = message.parsed(Epochs)
            if news.epochs:
                self._epochs = self._epochs[: news.first] + news.epochs
            if news.complete:
                self._judged = (self._epochs, news.judged_ns)
                self._search.judge(*self._judged)
                self._told_epochs.set()
                self._searchable.set()
        elif message.kind == "close":
            self._closing = True
        elif message.kind == "welcome":
            self._n_announced = 0  # a cut link may have lost some
            if not self._welcome.done():
                self._welcome.set_result(message.parsed(Welcome))
        else:
            return
        self._news.set()

    async def _work(self) -> None:
        await asyncio.to_thread(self._warm_up)
        await self._told_epochs.wait()
        store = await asyncio.to_thread(self._open, await self._welcome)
        self._link.declare_ready()
        syncing = keep_synced(lambda: [store.journal_path])
        await until_one_ends(self._store_batches(store), self._search_batches(), syncing)

    async def _search_batches(self) -> None:
        search, told_at, n_written = self._search, 0.0, -1
        while not self._searched.is_set():
            await woken(self._searchable, SNAPSHOT_S)
            ends = self._search_ends
            if search.has_work or ends:
                await asyncio.to_thread(search.advance, ends)
            if len(search.revisions) > self._n_announced or time.monotonic() > told_at + SNAPSHOT_S:
                told_at = time.monotonic()
                self._announce()
            if len(search.revisions) != n_written:
                n_written = len(search.revisions)
                await asyncio.to_thread(search.write)
            if ends:
                self._searched.set()
        await asyncio.Future()

    def _announce(self) -> None:
        revisions, status = self._search.revisions, self._search.status
        for first in range(self._n_announced, len(revisions) + 1, MAX_ALERTS):
            news = SearchNews(status=status, alerts=revisions[first : first + MAX_ALERTS])
            self._link.send(Message("search", news.model_dump()))
        self._n_announced = len(revisions)

    async def _store_batches(self, store: Store) -> None:
        shown, shown_at, stored_at, judged = (-1, -1, False), 0.0, 0.0, None
        full_speed = self._settings.run.speed == "max"
        while not self._closing:
            await woken(self._news, SNAPSHOT_S)
            idle = time.monotonic() - stored_at >= SNAPSHOT_S and not self._early
            store.notes = self._notes
            if judged is not self._judged:
                judged = self._judged
                await asyncio.to_thread(store.maps.judge, *judged)
            if self._early:
                self._early = {n: batch for n, batch in self._early.items() if n >= store.n_batches}
                due: list[Message] = []
                while (seq := store.n_batches + len(due)) in self._early:
                    due.append(self._early.pop(seq))
                await asyncio.to_thread(_add_all, store, due)
                self._link.send(Message("mapped", seq=store.n_batches))
                stored_at = time.monotonic()
            at_rest = store.n_batches == shown[0] and store.maps.n_held > 0
            progress = (store.n_batches, store.maps.n_held, at_rest)
            interval_s = _FULL_SPEED_SNAPSHOT_S if full_speed and not idle else SNAPSHOT_S
            if shown != progress and time.monotonic() - shown_at >= interval_s:
                shown, shown_at = progress, time.monotonic()
                self._link.send(await asyncio.to_thread(store.snapshot, at_rest, hurried=True))
        store.notes = self._notes
        await asyncio.to_thread(store.maps.judge, *self._judged)
        self._search_ends = True
        self._searchable.set()
        await asyncio.to_thread(store.close)
        await self._searched.wait()
        last = await asyncio.to_thread(store.snapshot)
        while True:
            self._closing = False
            self._announce()
            self._link.send(last)
            self._link.send(
                Message("closed", {k: last.fields[k] for k in ("targets", "cumulative")})
            )
            while not self._closing:  # the recorder asks again if the link was cut meanwhile
                await woken(self._news)

    def _warm_up(self) -> None:
        maps = SkyMaps(self._settings.site, self._settings.analysis, n_classes={"sun": 1})
        start_gps_ns = gps_ns(self._settings.run.start)
        maps.add_events(np.array([start_gps_ns]), np.zeros(1), np.zeros(1))
        maps.add_classes(
            ClassEvents(np.array([start_gps_ns]), np.zeros(1), np.zeros(1), np.zeros(1, np.uint8))
        )
        maps.add_live(start_gps_ns, start_gps_ns + SECOND_NS)
        maps.snapshot()
        smooth_sky.warm_up()
        if self._settings.run.speed == "max":  # a paced run has the time for them later
            for module in _WRITERS:
                import_module(module)
        run_search.warm_up(self._settings)
        if self._settings.run.duration_s > _FIRST_BACKGROUND_S or (self._run_dir / FILE).exists():
            warm_up()

    def _open(self, welcome: Welcome) -> Store:
        if welcome.issued == 0 and any(self._run_dir.glob("events/part-*")):
            raise InputError(f"--out {self._run_dir}: holds the events of another run")
        maps = RunMaps(self._run_dir, self._settings)
        maps.judge(*self._judged)
        store = Store(self._run_dir, self._settings, maps, self._search)
        if not welcome.mapped <= store.n_batches <= welcome.issued:
            raise InputError(
                f"--out {self._run_dir}: holds {store.n_batches} batches, but this run has mapped "
                f"{welcome.mapped}; give the folder that its mapper wrote to"
            )
        return store


def _add_all(store: Store, batches: list[Message]) -> None:
    for batch in batches:
        live = [(start, stop) for start, stop in batch.fields["live_gps_ns"]]
        store.add(batch.batch(Events), live, batch.fields["sub_run"])
