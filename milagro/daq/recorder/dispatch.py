"""Who holds which batch. A batch is forgotten only when the mapper has acknowledged it."""

import heapq
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from milagro.daq.events import Events, Status
from milagro.daq.recorder.intake import Delivery, checked_events
from milagro.daq.recorder.peers import Peer
from milagro.daq.storage.bundles import fetched
from milagro.daq.storage.frames import split_frames
from milagro.daq.wire.messages import Malformed, Message

MAX_FAILURES = 4
"""One failure in company, then three with a worker to itself, and a batch is set aside."""
SAMPLE_S = 0.2


@dataclass(eq=False)
class Job:
    seq: int
    delivery: Delivery
    sub_run: int
    n_bytes: int
    failures: int = 0
    handed_over: float = 0.0
    events: Events | None = None
    diagnostics: dict[str, np.ndarray] = field(default_factory=dict)


class Dispatcher:
    def __init__(
        self,
        send: Callable[[Peer, Message], None],
        report_problem: Callable[[str], None],
        start_gps_ns: int,
        replay_of: Path | None = None,
    ) -> None:
        self._replay_of = replay_of
        self.jobs: dict[int, Job] = {}
        self.n_issued = self.n_mapped = self.n_bytes = 0
        self.assigned: dict[Peer, dict[int, Job]] = {}
        self.mapper: Peer | None = None
        self.slow_worker_s = 0.0
        """A planted fault: the longest-serving worker takes so much longer over each batch."""
        self._send, self._report_problem, self._start_gps_ns = send, report_problem, start_gps_ns
        self._waiting: list[int] = []
        self._sampled = 0.0

    @property
    def n_waiting(self) -> int:
        return len(self._waiting)

    def add(self, delivery: Delivery, sub_run: int) -> None:
        job = self.jobs[self.n_issued] = Job(self.n_issued, delivery, sub_run, delivery.n_bytes)
        self.n_issued += 1
        self.n_bytes += job.n_bytes
        if delivery.kind == "events":
            self._finish(job, Events(**delivery.columns))
        else:
            heapq.heappush(self._waiting, job.seq)
            self._hand_out()

    def worker_ready(self, worker: Peer) -> None:
        self.assigned[worker] = {}
        self._hand_out()

    def worker_gone(self, worker: Peer, cause: str | None) -> None:
        for job in self.assigned.pop(worker, {}).values():
            self._take_back(job, cause)
        self._hand_out()

    def result(self, worker: Peer, message: Message) -> None:
        """Raises Malformed, and then counts the batch as failed."""
        job = self.assigned.get(worker, {}).pop(message.seq, None)
        if job is None:
            return
        try:
            if message.kind == "failed":
                self._take_back(job, str(message.fields.get("reason"))[:300])
                return
            events, span = checked_events(message), job.delivery.span
            if not np.array_equal(events.event, np.arange(span.first_event, span.next_event)):
                raise Malformed("the events are not those of the batch")
        except Malformed as error:
            self._take_back(job, str(error))
            raise
        else:
            worker.did(len(events), time.monotonic() - job.handed_over)
            job.diagnostics = {name: c for name, c in message.columns.items() if "." in name}
            self._finish(job, events)
        finally:
            self._hand_out()

    def mapper_ready(self, mapper: Peer) -> None:
        self.mapper = mapper
        for job in self.jobs.values():
            if job.events is not None:
                self._to_mapper(job)

    def mapped(self, n_batches: int) -> list[Job]:
        """The jobs that the mapper's acknowledgement settles, in order."""
        settled = []
        while self.mapper and self.n_mapped < min(n_batches, self.n_issued):
            if (events := self.jobs[self.n_mapped].events) is None:
                break
            job = self.jobs.pop(self.n_mapped)
            self.n_mapped += 1
            self.n_bytes -= job.n_bytes
            self.mapper.did(len(events), time.monotonic() - job.handed_over)
            settled.append(job)
        return settled

    def overdue(self, limit_s: float) -> list[Peer]:
        """Workers that beat, but are stuck in a batch."""
        since = time.monotonic() - limit_s
        return [
            worker
            for worker, jobs in self.assigned.items()
            if jobs and max(job.handed_over for job in jobs.values()) < since
        ]

    def _hand_out(self) -> None:
        while self._waiting:
            job = self.jobs[self._waiting[0]]
            # A batch that was in a crash travels alone, so that the blame falls where it belongs.
            able = [
                worker
                for worker, jobs in self.assigned.items()
                if len(jobs) < (1 if job.failures else worker.hello.credit)
                and not any(held.failures for held in jobs.values())
                and not worker.cut_off
            ]
            if not able:
                return
            worker = min(able, key=lambda worker: (len(self.assigned[worker]), _batches(worker)))
            now = job.handed_over = time.monotonic()
            cuts = [cut.n_bytes for cut in job.delivery.span.cuts]
            fields = {"sample": now - self._sampled > SAMPLE_S, "cuts": cuts}
            self._sampled = now if fields["sample"] else self._sampled
            delay = {"delay_s": self.slow_worker_s} if worker is next(iter(self.assigned)) else {}
            columns = job.delivery.columns
            if not worker.hello.reads_the_run:
                with suppress(Malformed):  # the worker will say that it has got no frames
                    columns = fetched(columns, self._replay_of)
            self._send(worker, Message(job.delivery.kind, fields | delay, columns, job.seq))
            if not worker.cut_off:
                self.assigned[worker][heapq.heappop(self._waiting)] = job

    def _take_back(self, job: Job, cause: str | None) -> None:
        job.failures += cause is not None
        if job.failures < MAX_FAILURES:
            heapq.heappush(self._waiting, job.seq)
            return
        span = job.delivery.span
        event = np.arange(span.first_event, span.next_event)
        self._report_problem(
            f"events {span.first_event} to {span.next_event - 1} are set aside: their batch "
            f"failed in {MAX_FAILURES} attempts (the last: {cause})"
        )
        self._finish(job, Events.rejected(event, self._trigger_times(job), Status.SET_ASIDE))

    def _trigger_times(self, job: Job) -> np.ndarray:
        columns, span = job.delivery.columns, job.delivery.span
        if job.delivery.kind != "frames":
            return columns["time_gps_ns"]
        try:
            frames = split_frames(fetched(columns, self._replay_of)["frames"].data)
            times = np.concatenate([frame.unpack().columns["time_gps_ns"] for frame in frames])
            if times.shape == (span.n_events,) and times.dtype == np.int64:
                return times
        except (ValueError, KeyError):
            pass
        return np.full(span.n_events, self._start_gps_ns + span.start_ns)

    def _finish(self, job: Job, events: Events) -> None:
        job.events, job.delivery = events, replace(job.delivery, columns={}, truth=None)
        self._to_mapper(job)

    def _to_mapper(self, job: Job) -> None:
        if self.mapper is None or job.events is None:
            return
        span, events = job.delivery.span, job.events
        live = [[self._start_gps_ns + span.start_ns, self._start_gps_ns + span.stop_ns]]
        job.handed_over = time.monotonic()
        fields = {"live_gps_ns": live, "sub_run": job.sub_run}
        self._send(self.mapper, Message("events", fields, events.columns(), job.seq))


def _batches(worker: Peer) -> int:
    return worker.member.batches if worker.member else 0
