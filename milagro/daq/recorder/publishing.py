"""What the recorder shows to the monitor and on the public tap. Neither can slow a shift."""

import time
from typing import Any

import zmq
import zmq.asyncio

from milagro.configs.sections.stream import StreamSettings
from milagro.daq.control.status import RunStatus
from milagro.daq.recorder.dispatch import Job
from milagro.daq.recorder.peers import Peer, Peers
from milagro.daq.wire.endpoints import Endpoint, bind
from milagro.daq.wire.link import send_now
from milagro.daq.wire.messages import Message

TAP_BACKLOG = 100
"""Messages that may wait for one subscriber; beyond that, it misses some."""
_MONITOR_BACKLOG_BYTES = 2**25
_DIGEST_OVERHEAD_BYTES = 2**15


class Publisher:
    def __init__(
        self,
        context: zmq.asyncio.Context,
        peers: Peers,
        stream: StreamSettings,
        run: str,
        replay: bool,
    ) -> None:
        """In a replay the monitor misses no batch, for the source waits while it lags."""
        self._peers, self._run, self._replay = peers, run, replay
        self._n_statuses = 0
        self._maps: Message | None = None
        self._maps_are_new = False
        self._unseen: dict[int, tuple[int, int, float]] = {}
        self._unseen_bytes = 0
        self._tap = None
        if stream.tap:
            self._tap = context.socket(zmq.PUB)
            self._tap.sndhwm, self._tap.linger, self._tap.maxmsgsize = TAP_BACKLOG, 500, 1024
            bind(self._tap, Endpoint("--tap", stream.tap), stream.keys, "tap")

    @property
    def monitor_queue(self) -> int:
        return len(self._unseen)

    @property
    def monitor_lags(self) -> bool:
        lagging = self._unseen_bytes > _MONITOR_BACKLOG_BYTES / 4
        return lagging and any(self._peers.ready("monitor"))

    def monitor_ready(self) -> None:
        self._unseen, self._unseen_bytes = {}, 0
        self._maps_are_new = self._maps is not None

    def show_batch(self, job: Job, start_gps_ns: int) -> None:
        assert job.events is not None
        span, events = job.delivery.span, job.events.columns()
        fields = {
            "start_gps_ns": start_gps_ns + span.start_ns,
            "stop_gps_ns": start_gps_ns + span.stop_ns,
            "born_unix_s": job.delivery.born_unix_s,
            "multiplicity": span.multiplicity,
            "masked": span.masked,
        }
        cuts = [(start_gps_ns + cut.at_ns, cut.n_events) for cut in span.cuts]
        digest = Message("digest", fields | {"cuts": cuts}, events | job.diagnostics, job.seq)
        if self._tap is not None:
            self._publish(Message("events", fields, events, job.seq))
            if raw := digest.under("raw."):
                self._publish(Message("raw", {}, raw, job.seq))
        for monitor in self._peers.ready("monitor"):
            if self._replay or self._unseen_bytes < _MONITOR_BACKLOG_BYTES:
                n_bytes = digest.n_bytes + _DIGEST_OVERHEAD_BYTES
                self._unseen[job.seq] = (n_bytes, span.n_events, time.monotonic())
                self._unseen_bytes += n_bytes
                self._peers.send(monitor, digest)

    def seen(self, monitor: Peer, seq: int) -> None:
        if seq in self._unseen:
            n_bytes, n_events, sent = self._unseen.pop(seq)
            self._unseen_bytes -= n_bytes
            monitor.did(n_events, time.monotonic() - sent)

    def announce(self, alert: dict[str, Any], seq: int) -> None:
        self._publish(Message("alerts", alert, seq=seq))

    def keep_maps(self, maps: Message) -> None:
        self._maps, self._maps_are_new = maps, True

    def show_status(self, status: RunStatus) -> None:
        for monitor in self._peers.ready("monitor"):
            keeping_up = status.state == "stopped" or monitor.silent_ticks < 4
            if self._maps is not None and self._maps_are_new and keeping_up:
                self._peers.send(monitor, self._maps)
                self._maps_are_new = False
        message = Message("status", status.model_dump(mode="json"), seq=self._n_statuses)
        self._n_statuses += 1
        self._peers.broadcast(message, "monitor", "supervisor")
        self._publish(message)

    def close(self) -> None:
        if self._tap is not None:
            self._tap.close()

    def _publish(self, message: Message) -> None:
        if self._tap is not None:
            message.run = self._run
            send_now(self._tap, message.encode())
