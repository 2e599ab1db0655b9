"""The recorder's socket, and who is on it: admission, heartbeats, loss and their figures."""

import itertools
import os
import platform
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import zmq
import zmq.asyncio

from milagro.configs.sections.stream import StreamSettings
from milagro.daq.control.status import RoleStatus
from milagro.daq.wire.endpoints import Endpoint, bind
from milagro.daq.wire.link import receive, send_now, vital_signs
from milagro.daq.wire.messages import MAX_BODY_BYTES, Malformed, Message, decode
from milagro.daq.wire.protocol import TICK_S, Heartbeat, Hello

MAX_WORKERS = 256
_RATE_TICKS = 8
_WARM_UP_GRACE = 10
_ORDER = ("source", "recorder", "reconstructor", "mapper", "monitor")


@dataclass(eq=False)
class Peer:
    identity: bytes
    hello: Hello
    member: RoleStatus | None
    """The supervisor has none."""
    report: Heartbeat
    ready: bool = False
    silent_ticks: int = 0
    was_told: bool = False
    """Anything, since the last tick."""
    cut_off: bool = False

    @property
    def role(self) -> str:
        return self.hello.role

    @property
    def name(self) -> str:
        return self.member.name if self.member else self.role

    def did(self, n_events: int, latency_s: float) -> None:
        assert self.member is not None
        count_batch(self.member, n_events, latency_s)


class Listener(Protocol):
    def joined(self, peer: Peer) -> None: ...
    def became_ready(self, peer: Peer) -> None: ...
    def departed(self, peer: Peer, cause: str | None) -> None: ...
    def heard(self, peer: Peer, message: Message) -> None: ...
    def warn(self, text: str) -> None: ...


def count_batch(member: RoleStatus, n_events: int, latency_s: float) -> None:
    member.events += n_events
    member.batches += 1
    member.latency.add(latency_s)


class Peers:
    def __init__(
        self,
        context: zmq.asyncio.Context,
        endpoints: Sequence[Endpoint],
        stream: StreamSettings,
        run: str,
        fingerprints: dict[str, dict[str, str]],
        listener: Listener,
    ) -> None:
        self.own_status = RoleStatus(
            role="recorder", name="recorder", pid=os.getpid(), host=platform.node(), state="ready"
        )
        self.n_malformed = 0
        self._stream, self._run = stream, run
        self._fingerprints, self._listener = fingerprints, listener
        self._peers: dict[bytes, Peer] = {}
        self._members = {"recorder": self.own_status}
        self._instances: dict[str, str] = {}
        self._history: deque[tuple[float, dict[str, int]]] = deque(maxlen=_RATE_TICKS)
        self._socket = context.socket(zmq.ROUTER)
        self._socket.router_mandatory = True  # a peer that is gone is an error, not a silent drop
        self._socket.maxmsgsize = MAX_BODY_BYTES
        self._socket.sndhwm, self._socket.linger = 10_000, 1000
        for endpoint in sorted(endpoints, key=lambda endpoint: endpoint.is_tcp):
            bind(self._socket, endpoint, stream.keys, "roles")

    def peers(self, role: str | None = None) -> list[Peer]:
        return [peer for peer in self._peers.values() if role in (None, peer.role)]

    def ready(self, role: str) -> Iterator[Peer]:
        return (peer for peer in self._peers.values() if peer.role == role and peer.ready)

    def has_ready(self, wanted: dict[str, int]) -> bool:
        return all(len(list(self.ready(role))) >= n for role, n in wanted.items())

    def members(self) -> list[RoleStatus]:
        return sorted(self._members.values(), key=lambda member: _ORDER.index(member.role))

    def send(self, peer: Peer, message: Message) -> None:
        # After one failure nothing more may get through, or the peer would miss a message unaware.
        peer.cut_off = peer.cut_off or not self._send(peer.identity, message)
        peer.was_told = True

    def broadcast(self, message: Message, *roles: str) -> None:
        for peer in self._peers.values():
            if not roles or peer.role in roles:
                self.send(peer, message)

    def close(self) -> None:
        self._socket.close()

    async def listen(self) -> None:
        while True:
            route, *parts = await receive(self._socket)
            identity = bytes(route)
            if peer := self._peers.get(identity):
                peer.silent_ticks = 0
            try:
                self._take(identity, peer, decode(parts))
            except Malformed as error:
                self._send(identity, Message("malformed", {"reason": str(error)}))
                self.count_malformed(peer.name if peer else "a stranger", str(error))

    def count_malformed(self, sender: str, reason: str) -> None:
        self.n_malformed += 1
        if self.n_malformed <= 10:
            self._listener.warn(f"a malformed message from {sender} was dropped: {reason[:300]}")

    def tick(self) -> None:
        """Silence is counted in ticks, so that a recorder that was itself held up blames nobody."""
        for peer in self.peers():
            if peer.role == "source" or not peer.was_told:  # to our own roles, any message will do
                self.send(peer, Message("heartbeat"))
            peer.was_told = False
            # Compiling, or importing from a cold disk, can keep a role silent while it warms up.
            timeout_s = self._stream.heartbeat_timeout_s * (1 if peer.ready else _WARM_UP_GRACE)
            peer.silent_ticks += 1
            if peer.cut_off:
                self.drop(peer, "its connection is gone")
            elif peer.silent_ticks * TICK_S > timeout_s:
                self.drop(peer, f"it has been silent for {timeout_s:g} s")
        now = time.monotonic()
        then, earlier = self._history[0] if self._history else (now - 1, {})
        for name, member in self._members.items():
            member.rate_hz = (member.events - earlier.get(name, 0)) / (now - then)
        self._history.append((now, {name: member.events for name, member in self._members.items()}))
        for name, value in vital_signs().items():
            setattr(self.own_status, name, value)

    def drop(self, peer: Peer, cause: str | None) -> None:
        """`cause` is None if the peer took its leave."""
        del self._peers[peer.identity]
        if peer.member:
            peer.member.state, peer.member.queue = "lost" if cause else "left", 0
        self._listener.departed(peer, cause)

    def _send(self, identity: bytes, message: Message) -> bool:
        message.run = self._run
        return send_now(self._socket, [identity, *message.encode()])

    def _take(self, identity: bytes, peer: Peer | None, message: Message) -> None:
        if peer is None:
            if message.kind == "hello":
                self._admit(identity, message.parsed(Hello))
            else:
                self._send(identity, Message("rejoin"))
        elif message.kind == "heartbeat":
            self._note(peer, message.parsed(Heartbeat))
        elif message.kind == "leave":
            self.drop(peer, None)
        elif message.kind == "malformed":
            self.count_malformed(f"the recorder to {peer.name}", str(message.fields.get("reason")))
        elif message.kind != "hello":
            self._listener.heard(peer, message)

    def _admit(self, identity: bytes, hello: Hello) -> None:
        for earlier in self.peers(hello.role):
            if hello.instance and earlier.hello.instance == hello.instance:
                self.drop(earlier, "its connection was cut")
        if reason := self._mismatch(hello):
            self._send(identity, Message("refused", {"reason": reason, "retry": False}))
            self._listener.warn(f"refused a {hello.role} on {hello.host or 'its host'}: {reason}")
        elif len(self.peers(hello.role)) >= (MAX_WORKERS if hello.role == "reconstructor" else 1):
            reason = f"the run has its {hello.role} already"
            self._send(identity, Message("refused", {"reason": reason, "retry": True}))
        else:
            peer = self._peers[identity] = Peer(identity, hello, self._member_for(hello), hello)
            self._listener.joined(peer)
            self._note(peer, hello)

    def _mismatch(self, hello: Hello) -> str | None:
        if hello.role == "recorder":
            return "a run has one recorder"
        if hello.role == "source" and not hello.fingerprint:
            return None  # an outside program, which knows nothing of the simulation's settings
        wanted = self._fingerprints.get(hello.role, {})
        other = [name for name, digest in wanted.items() if hello.fingerprint.get(name) != digest]
        if not other:
            return None
        return f"it differs from the run in {', '.join(other)}; start it with the run's config.toml"

    def _member_for(self, hello: Hello) -> RoleStatus | None:
        if hello.role == "supervisor":
            return None
        name: str = hello.role
        if hello.role == "reconstructor":
            taken = {peer.name for peer in self._peers.values()}
            names = (f"reconstructor-{number}" for number in itertools.count(1))
            name = next(name for name in names if name not in taken)
        member = self._members.setdefault(
            name, RoleStatus(role=hello.role, name=name, pid=hello.pid)
        )
        if member.state == "lost" and self._instances[name] != hello.instance:
            member.restarts += 1
        member.pid, member.host, member.state = hello.pid, hello.host, "starting"
        self._instances[name] = hello.instance
        return member

    def _note(self, peer: Peer, report: Heartbeat) -> None:
        peer.report = report
        if peer.member and report.memory_bytes:
            peer.member.memory_bytes, peer.member.cpu_s = report.memory_bytes, report.cpu_s
        if report.ready and not peer.ready:
            peer.ready = True
            if peer.member:
                peer.member.state = "ready"
            self._listener.became_ready(peer)
