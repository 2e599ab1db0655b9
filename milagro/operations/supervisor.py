"""Starts a run's roles, restarts those that die or stall, and leaves none of them behind."""

import asyncio
import itertools
import os
import platform
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from dataclasses import dataclass, field, replace

import zmq.asyncio

from milagro.daq.control.status import LogEntry, Role, RunStatus
from milagro.daq.run_directory import SUMMARY
from milagro.daq.tasks import until_one_ends
from milagro.daq.wire.endpoints import Endpoint
from milagro.daq.wire.feed_client import Client
from milagro.daq.wire.link import Link, RunAborted
from milagro.daq.wire.messages import Message
from milagro.errors import InputError
from milagro.operations.children import Child, fork, spawn
from milagro.operations.preflight import http_of, local_url
from milagro.operations.roles import ABORTED, STOP_SIGNALS, Assignment

_POLL_S = 0.1
_EXPLAIN_POLLS = 60
_MAX_FAILURES = 5
"""Of a role's own making, with no progress in between. Being killed is not one."""
_RECORDER_GRACE = 3
"""The recorder cannot be replaced, so it may be silent for so many timeouts."""
_SHOWN_ENTRIES = ("caveat", "disk", "warning", "role", "view")
_SECOND_THOUGHTS_S = 1.0


@dataclass
class Outcome:
    started: bool = False
    failure: str | None = None
    """Why the run could not be drained."""
    signalled: bool = False
    successor: str | None = None
    overrides: list[str] = field(default_factory=list)
    pages: int = 0
    """Open at the end."""
    notes: list[LogEntry] = field(default_factory=list)
    """What the crew wrote before the start."""

    @property
    def logbook(self) -> bytes:
        """Those notes, as the first lines of another log."""
        entries = (entry.model_copy(update={"number": n}) for n, entry in enumerate(self.notes))
        return b"".join(entry.model_dump_json().encode() + b"\n" for entry in entries)


def supervise(template: Assignment, may_fork: bool) -> Outcome:
    """Take a run in a directory that `create_run` has made."""
    # The path of a Unix socket holds about a hundred bytes.
    parent = tempfile.gettempdir() if len(tempfile.gettempdir()) < 60 else "/tmp"
    lifeline, own_end = os.pipe()
    os.set_inheritable(lifeline, True)
    with tempfile.TemporaryDirectory(prefix="milagro-", dir=parent) as folder:
        private = Endpoint("the supervisor's socket", f"ipc://{folder}/recorder")
        supervisor = Supervisor(replace(template, private=private, lifeline=lifeline))
        # Only the main thread can take signals.
        caught = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
        earlier = {number: signal.signal(number, supervisor.on_signal) for number in caught}
        try:
            for task in supervisor.assignments():
                forked = may_fork and sys.platform == "linux"
                supervisor.children.append(fork(task, own_end) if forked else spawn(task))
            return asyncio.run(supervisor.watch())
        finally:
            for child in supervisor.children:
                child.kill()
            for number, handler in earlier.items():
                signal.signal(number, handler)
            os.close(lifeline)
            os.close(own_end)


class Supervisor:
    def __init__(self, template: Assignment) -> None:
        self.children: list[Child] = []
        self._template, self._stream = template, template.settings.stream
        self._outcome = Outcome()
        self._status: RunStatus | None = None
        self._silent_polls = 0
        self._suspended_polls: Counter[int] = Counter()
        self._had_joined: set[int] = set()
        self._failures: Counter[str] = Counter()
        self._signalled_at = 0.0
        self._impatient = False

    def assignments(self) -> list[Assignment]:
        fast = self._template.settings.run.fidelity == "fast"
        roles: list[Role] = ["recorder", "monitor", "mapper"]
        roles += [] if self._template.replay_of or self._stream.outside_source else ["source"]
        roles += ["reconstructor"] * (0 if fast else self._stream.workers)
        return [replace(self._template, role=role) for role in roles]

    def on_signal(self, number: int, _frame: object) -> None:
        # One Ctrl-C can arrive twice, from the terminal and from `make`.
        if not self._outcome.signalled:
            self._outcome.signalled, self._signalled_at = True, time.monotonic()
        elif number == signal.SIGINT and time.monotonic() > self._signalled_at + _SECOND_THOUGHTS_S:
            self._impatient = True

    async def watch(self) -> Outcome:
        from milagro.monitoring.terminal.live_view import TerminalView

        assert self._template.private is not None and self._template.run_dir is not None
        context = zmq.asyncio.Context()
        link = Link(context, self._template.private, self._stream)
        self._client = Client(link)
        try:
            with TerminalView(self._url()) as self._view:
                serving = link.serve("supervisor", self._handle)
                await until_one_ends(serving, self._show(), self._patrol(link))
        except (RunAborted, InputError) as error:
            if not (self._template.run_dir / SUMMARY).exists():
                self._outcome.failure = str(error)
        finally:
            link.close()
            context.destroy()
        deadline = time.monotonic() + (0 if self._outcome.failure else 3)
        while time.monotonic() < deadline and self._still_closing():
            await asyncio.sleep(0.02)
        return self._outcome

    def _still_closing(self) -> bool:
        """The tap and the dashboard have last words to send."""
        return any(c.poll() is None for c in self.children if c.role in ("recorder", "monitor"))

    def _url(self) -> str | None:
        address = http_of(self._stream)[0]
        return local_url(*address) if address else None

    def _handle(self, message: Message) -> None:
        self._silent_polls = 0
        if message.kind == "lost" and message.fields["host"] == platform.node():
            if message.fields["ready"]:
                self._had_joined.add(message.fields["pid"])
            for child in self.children:
                if child.pid == message.fields["pid"] and child.role != "recorder":
                    # One that is exiting anyway is given the time to show with what status.
                    asyncio.get_running_loop().call_later(2 * _POLL_S, child.kill)
        elif message.kind == "goodbye":
            self._outcome.successor = message.fields["successor"]
            self._outcome.overrides = message.fields["overrides"]
        self._client.handle(message)

    async def _show(self) -> None:
        async for update in self._client.updates():
            if isinstance(update, LogEntry):
                self._outcome.started |= (update.kind, update.text) == ("state", "running")
                if update.kind == "logbook" and not self._outcome.started:
                    self._outcome.notes.append(update)
                if update.kind in _SHOWN_ENTRIES or (update.kind == "epoch" and update.emulated_s):
                    self._view.say(update.text[:1].upper() + update.text[1:])
                elif update.kind == "burst" and update.details["revision"] == 1:
                    self._view.say(f"Alert: {update.text}")
            elif isinstance(update, RunStatus):
                if self._status and update.counts.recorded > self._status.counts.recorded:
                    self._failures = Counter(monitor=self._failures["monitor"])
                self._status, self._outcome.pages = update, update.pages
                self._view.update(update)
        await asyncio.Future()

    async def _patrol(self, link: Link) -> None:
        timeout_polls = self._stream.heartbeat_timeout_s / _POLL_S
        asked = False
        for poll in itertools.count():
            await asyncio.sleep(_POLL_S)
            if poll == _EXPLAIN_POLLS and self._status and self._status.state == "configuring":
                self._view.say(self._why_not_started())
            if self._impatient:
                raise RunAborted("it was interrupted a second time, before it had drained")
            if self._outcome.signalled and link.joined and not asked:
                asked = True
                self._view.say("Stopping: the last events are on their way. Ctrl-C again gives up.")
                link.send(Message("command", {"command": {"action": "stop"}}))
            self._silent_polls += self._status is not None
            if self._silent_polls > _RECORDER_GRACE * timeout_polls:
                raise RunAborted("the recorder stopped answering")
            for child in list(self.children):
                # Before it has joined, a stalled role is known to no one else.
                polls = self._suspended_polls[child.pid] + 1 if child.suspended else 0
                self._suspended_polls[child.pid] = polls
                if polls > timeout_polls * (_RECORDER_GRACE if child.role == "recorder" else 1):
                    child.kill()
                if child.poll() is not None:
                    await self._replace(child)

    def _why_not_started(self) -> str:
        if self._stream.outside_source or (self._stream.recorder and not self._stream.workers):
            return f"Waiting for roles to join at {self._stream.recorder}"
        return "Warming up. The first run compiles the kernels, which can take a minute."

    async def _replace(self, child: Child) -> None:
        if child.role == "recorder" or child.status == ABORTED:
            await asyncio.sleep(5 * _POLL_S)  # the recorder's last words may be on their way
            raise RunAborted(f"the {child.role} {child.fate}")
        self.children.remove(child)
        if child.status == 0 or (self._status and self._status.state == "stopped"):
            return
        if child.role == "reconstructor" and child.status != -signal.SIGKILL:
            await asyncio.sleep(1.0)  # for the recorder to say whether it had joined
        # A worker's crash is held against its batch, which is set aside in the end.
        blameless = child.role == "reconstructor" and child.pid in self._had_joined
        self._failures[child.role] += child.status != -signal.SIGKILL and not blameless
        started = self._outcome.started
        if self._failures[child.role] < (_MAX_FAILURES if started else 1):
            self.children.append(spawn(replace(self._template, role=child.role)))
        elif child.role == "monitor" and started:
            self._view.say("The monitor keeps failing; the run goes on without it.")
        else:
            raise RunAborted(f"the {child.role} {child.fate}")
