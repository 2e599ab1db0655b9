"""A role's connection to the recorder: joining, heartbeats, and joining again after a cut.

A message can be lost only with its connection. The recorder takes a new connection for a stranger
and asks it to join again, and its welcome says where to take up. So nothing is lost in silence.
"""

import asyncio
import itertools
import math
import os
import platform
import sys
import time
import uuid
from collections.abc import Callable
from functools import cache
from typing import Any

import psutil
import zmq
import zmq.asyncio
import zmq.backend
from zmq.utils.monitor import parse_monitor_message

from milagro.configs.sections.stream import StreamSettings
from milagro.daq.tasks import until_one_ends
from milagro.daq.wire.endpoints import Endpoint, connect
from milagro.daq.wire.messages import MAX_BODY_BYTES, Malformed, Message, decode
from milagro.daq.wire.protocol import TICK_S
from milagro.errors import InputError

_HANDSHAKE_TRIES = 20
_QUIET_TICKS = 20
_BEAT_TICKS = 4
"""From one heartbeat to the next, unless the timeout is short."""
_BareSocket: Any = zmq.backend.Socket
"""A message has dozens of parts, and pyzmq's futures and flags are too costly for each of them."""
_MORE_TO_COME, _LAST_PART = int(zmq.SNDMORE | zmq.DONTWAIT), int(zmq.DONTWAIT)
_process = cache(psutil.Process)
_REFUSED_HANDSHAKE = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL


class RunAborted(Exception):
    """The run cannot be drained. What it wrote is whole up to some point, and can be salvaged."""


def send_now(socket: zmq.asyncio.Socket, parts: list[Any]) -> bool:
    """Queue a message without waiting. False if there is no connection, or no room."""
    try:
        for part in parts[:-1]:
            _BareSocket.send(socket, part, _MORE_TO_COME, False)
        # `socket.send` would queue it behind a poll that is under way, with the message half sent.
        _BareSocket.send(socket, parts[-1], _LAST_PART, False)
    except zmq.ZMQError as error:
        if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
            raise
        sent = False
    else:
        sent = True
    socket.get(zmq.EVENTS)  # the attempt may have used up the signal of a waiting message
    return sent


async def receive(socket: zmq.asyncio.Socket) -> list[memoryview]:
    # A waiting message comes back without a turn of the loop, so a flood would starve heartbeats.
    await asyncio.sleep(0)
    frames = [await socket.recv(copy=False)]
    while frames[-1].more:
        frames.append(_BareSocket.recv(socket, 0, False))
    return [frame.buffer for frame in frames]


def vital_signs() -> dict[str, Any]:
    return {"memory_bytes": _process(os.getpid()).memory_info().rss, "cpu_s": time.process_time()}


class Link:
    def __init__(
        self, context: zmq.asyncio.Context, endpoint: Endpoint, stream: StreamSettings
    ) -> None:
        self.joined = False
        self._orphaned = False
        self._endpoint, self._stream = endpoint, stream
        self._hello: dict[str, Any] = {}
        self._report: dict[str, Any] = {"ready": False}
        self._run = ""
        self._ever_joined = False
        self._silent_ticks = 0
        self._last_refusal = ""
        self._socket = socket = context.socket(zmq.DEALER)
        socket.linger, socket.reconnect_ivl = 1000, 50
        socket.immediate = True
        socket.sndhwm = 0  # credit bounds what is in flight
        socket.maxmsgsize = MAX_BODY_BYTES
        self._handshakes = None
        if endpoint.is_tcp:
            # A cable that is cut closes no connection; these pings do.
            socket.heartbeat_ivl = 500
            socket.heartbeat_timeout = round(1000 * stream.heartbeat_timeout_s)
            events = _REFUSED_HANDSHAKE | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
            self._handshakes = socket.get_monitor_socket(events)
        connect(socket, endpoint, stream.keys)

    def send(self, message: Message) -> None:
        if self.joined:
            self._send(message)

    def declare_ready(self, **report: Any) -> None:
        self._report = {"ready": True, **report}
        self.send(Message("heartbeat", self._report))

    def orphan(self) -> None:
        """Nobody is left to end this process, so it must not wait long for the recorder."""
        self._orphaned = True

    async def serve(self, role: str, handle: Callable[[Message], None], **hello: Any) -> None:
        """Hand each message to `handle`, until the recorder says goodbye. Raises InputError."""
        self._hello = {"role": role, "pid": os.getpid(), "host": platform.node(), **hello}
        self._hello["instance"] = uuid.uuid4().hex
        await until_one_ends(self._listen(handle), self._beat(), self._watch_handshakes())

    def close(self) -> None:
        self.send(Message("leave"))
        self.joined = False
        if self._handshakes is not None:
            self._socket.disable_monitor()
            self._handshakes.close(0)
        self._socket.close()

    def _send(self, message: Message) -> None:
        message.run = self._run
        send_now(self._socket, message.encode())

    async def _listen(self, handle: Callable[[Message], None]) -> None:
        while True:
            parts = await receive(self._socket)
            self._silent_ticks = 0
            try:
                message = decode(parts)
                match message.kind:
                    case "welcome":
                        self._welcomed(message)
                    case "rejoin":
                        self.joined = False
                    case "refused":
                        self._refused(message)
                handle(message)
            except Malformed as error:
                self.send(Message("malformed", {"reason": str(error)}))
                continue
            if message.kind == "aborted":
                raise RunAborted(message.fields.get("reason"))
            if message.kind == "goodbye":
                return

    def _welcomed(self, welcome: Message) -> None:
        if self._ever_joined and self._hello["recorder"] != welcome.fields.get("recorder"):
            raise InputError(f"{self._where}: the recorder has begun another run; start again")
        self._hello["recorder"] = welcome.fields.get("recorder")
        self._run, self.joined, self._ever_joined = welcome.run, True, True
        self.send(Message("heartbeat", self._report))

    def _refused(self, refusal: Message) -> None:
        text = f"{self._where} refuses this {self._hello['role']}: {refusal.fields.get('reason')}"
        if not refusal.fields.get("retry"):
            raise InputError(text)
        if text != self._last_refusal and self._endpoint.is_tcp:
            print(f"milagro: {text}; waiting", file=sys.stderr)
        self._last_refusal = text

    async def _beat(self) -> None:
        # Silence is counted in this process's own ticks: time that it spent suspended is no fault
        # of the recorder's.
        connected = zmq.asyncio.Poller()
        connected.register(self._socket, zmq.POLLOUT)
        beat_ticks = min(max(1, int(self._stream.heartbeat_timeout_s / TICK_S / 8)), _BEAT_TICKS)
        for tick in itertools.count():
            if self.joined:
                if tick % beat_ticks == 0:
                    self._send(Message("heartbeat", self._report | vital_signs()))
                await asyncio.sleep(TICK_S)
            elif await connected.poll(round(1000 * TICK_S)):
                self._send(Message("hello", self._hello | self._report))
                await asyncio.sleep(TICK_S)
            self._silent_ticks += 1
            if self._silent_ticks == _QUIET_TICKS and self._endpoint.is_tcp:
                print(f"milagro: {self._where}: waiting for the recorder", file=sys.stderr)
            patience_s = 2.0 if self._orphaned else self._stream.patience_s
            if (self._ever_joined or self._orphaned) and self._silent_ticks * TICK_S > patience_s:
                raise InputError(f"{self._where}: no word from the recorder for {patience_s:g} s")

    async def _watch_handshakes(self) -> None:
        """ZeroMQ would go on knocking with a wrong key for ever, and say nothing."""
        if self._handshakes is None:
            await asyncio.Future()
            return
        complaint = (
            f"{self._where}: the handshake fails; stream.keys must hold the keys that the "
            "recorder has, and be unset if it has none"
        )
        failures, deadline = 0, math.inf
        while True:
            event = parse_monitor_message(await self._handshakes.recv_multipart())["event"]
            if self._ever_joined:
                continue
            if event & _REFUSED_HANDSHAKE or time.monotonic() > deadline:
                raise InputError(complaint)
            # A tunnel whose recorder has not started yet hangs up just as one with other keys does.
            failures += 1
            if failures == _HANDSHAKE_TRIES:
                deadline = time.monotonic() + self._stream.patience_s
                print(f"milagro: {complaint}; or a tunnel has no recorder yet", file=sys.stderr)

    @property
    def _where(self) -> str:
        return f"{self._endpoint.label} {self._endpoint.text}"
