"""The recorder role. All others connect to it, so it also keeps the run's state and counts."""

import asyncio
import math
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import zmq.asyncio

from milagro.configs.settings import Settings
from milagro.daq.controller import CheckSuccessor, Controller
from milagro.daq.disk import DiskWatch, need_bytes, size_text
from milagro.daq.endpoints import Endpoint
from milagro.daq.flow import Flow
from milagro.daq.intake import Intake
from milagro.daq.link import RunAborted
from milagro.daq.messages import Malformed, Message
from milagro.daq.onlookers import Onlookers
from milagro.daq.protocol import TICK_S, Alarms, End, Findings, Remark, Welcome, fingerprint
from milagro.daq.run_directory import LOG, SUMMARY, Run, run_name
from milagro.daq.run_log import RunLog
from milagro.daq.spans import SECOND_NS
from milagro.daq.status import Condition, RunStatus, Target
from milagro.daq.summary import TARGETS
from milagro.daq.switchboard import Peer, Switchboard
from milagro.daq.tasks import until_one_ends
from milagro.sky.time import gps_ns

_SLOW_WORKER_S = 0.5
_FAREWELL_S = 5.0


@dataclass(frozen=True)
class Plan:
    run_dir: Path
    settings: Settings
    calibration_sha256: str
    endpoints: Sequence[Endpoint]
    awaited: dict[str, int]
    """How many of each role must be ready before the start."""
    replay_of: Run | None = None
    check_successor: CheckSuccessor | None = None
    echo: bool = False
    """Show the log on standard error, there being no supervisor to do so."""


class Recorder:
    def __init__(self, context: zmq.asyncio.Context, plan: Plan) -> None:
        self._plan, settings = plan, plan.settings
        self._name, self._instance = run_name(plan.run_dir), uuid.uuid4().hex
        self._start_gps_ns = gps_ns(settings.run.start)
        self._duration_ns = round(settings.run.duration_s * SECOND_NS)
        origin = plan.replay_of
        self._duration_s = settings.run.duration_s
        if origin and origin.closed:
            self._duration_s = origin.summary.seconds.emulated
        self._board = board = Switchboard(
            context,
            plan.endpoints,
            settings.stream,
            self._name,
            lambda role: fingerprint(role, settings, plan.calibration_sha256),
            self,
        )
        self._onlookers = Onlookers(context, board, settings.stream, self._name)
        self._intake = Intake(
            self._start_gps_ns, self._duration_ns, settings.run.fidelity, origin is not None
        )
        self._log = RunLog(
            plan.run_dir / LOG,
            self._intake,
            self._start_gps_ns,
            lambda entry: board.broadcast(entry, "monitor", "supervisor"),
            plan.echo,
        )
        self._control = Controller(
            settings,
            self._duration_s,
            self._intake,
            self._log,
            lambda command: board.broadcast(command, "source"),
            plan.check_successor,
        )
        write_to = None if origin else plan.run_dir
        self._flow = Flow(settings, write_to, self._name, board, self._onlookers, self._log)
        self._disk = DiskWatch(plan.run_dir, settings.stream)
        self._targets = {name: Target() for name in TARGETS}
        self._alarms = Alarms(alarms=[])
        self._notes: list[str] = []
        self._condition: Condition = "good"
        self._began: float | None = None
        self._last_credit: object = None
        self._closing_mapper: Peer | None = None
        self._closed = asyncio.Event()
        self._lacking_ticks = 0
        self._warned_of_disk = False

    async def run(self) -> None:
        """Take the run and write its summary. Raises RunAborted."""
        archive = self._flow.archive
        try:
            chores = [self._board.listen(), self._keep_time(), self._hand_on(), self._close()]
            await until_one_ends(*chores, *([archive.keep_synced()] if archive else []))
        except OSError as error:
            cause = f"cannot write {error.filename or 'the run'}: {error.strerror}"
            raise self._aborted(cause) from error
        finally:
            if archive:
                archive.abandon()
            self._log.close()
            self._onlookers.close()
            self._board.close()

    def stop(self, cause: str | None = None) -> None:
        if self._control.command({"action": "stop"}).accepted and cause:
            self._log.problem(cause)
        self._advance()

    def warn(self, text: str) -> None:
        self._log.warn(text)

    def joined(self, peer: Peer) -> None:
        welcome = Welcome(
            start_gps_ns=self._start_gps_ns,
            duration_ns=self._duration_ns,
            position_ns=self._intake.position_ns,
            steering=self._control.steering,
            obeyed=self._control.n_obeyed,
            mapped=self._flow.dispatcher.n_mapped,
            issued=self._flow.dispatcher.n_issued,
        )
        fields = welcome.model_dump(mode="json") | {"recorder": self._instance}
        self._board.send(peer, Message("welcome", fields, seq=self._intake.next_seq))
        if peer.role == "source":
            self._control.source_obeys, self._last_credit = peer.hello.obeys, None
            self._control.steer_again()
        if peer.role in ("monitor", "supervisor"):
            for entry in self._log.recent:
                self._board.send(peer, entry)

    def became_ready(self, peer: Peer) -> None:
        if peer.seat and self._began is not None:
            self._log.write("role", f"{peer.name} has joined", {"name": peer.name})
        if peer.role == "reconstructor":
            self._flow.dispatcher.worker_ready(peer)
        elif peer.role == "mapper":
            self._board.send(peer, Message("notes", {"notes": self._notes}))
            self._flow.dispatcher.mapper_ready(peer)
        elif peer.role == "monitor":
            self._onlookers.monitor_ready()
        self._advance()

    def departed(self, peer: Peer, cause: str | None) -> None:
        if self._control.state == "stopped":
            return
        text = f"{peer.name} is lost: {cause}" if cause else f"{peer.name} has left"
        if peer.role == "source" and self._began is not None and not self._intake.ended:
            self._log.problem(text)
        elif peer.seat:
            self._log.write("role", text, {"name": peer.name, "lost": cause is not None})
        if cause and peer.seat:
            who = {"pid": peer.hello.pid, "host": peer.hello.host, "ready": peer.ready}
            self._board.broadcast(Message("lost", who), "supervisor")
        if peer.role == "mapper":
            self._flow.dispatcher.mapper = None
        self._flow.dispatcher.worker_gone(peer, cause)

    def heard(self, peer: Peer, message: Message) -> None:
        match peer.role, message.kind:
            case "source", "raw" | "events" | "frames" | "dead" | "obeyed" | "remark" | "end":
                self._from_source(peer, message)
            case "reconstructor", "events" | "failed":
                self._flow.dispatcher.result(peer, message)
            case "mapper", "mapped":
                self._flow.settle(message.seq)
            case "mapper", "maps" | "closed":
                self._targets = message.parsed(Findings).targets
                if message.kind == "maps":
                    self._onlookers.keep_maps(message)
                elif peer is self._closing_mapper:
                    self._closed.set()
            case "monitor", "seen":
                self._onlookers.seen(peer, message.seq)
            case "monitor", "alarms":
                self._alarms = message.parsed(Alarms)
            case "monitor", "remark":
                self._remark(message.parsed(Remark))
            case "monitor" | "supervisor", "command":
                reply = self._control.command(message.fields.get("command"))
                self._advance()
                self._onlookers.show_status(self._status())
                self._board.send(peer, Message("reply", reply.model_dump(), seq=message.seq))
            case _:
                raise Malformed(f"a {peer.role} does not send {message.kind}")
        self._advance()

    def _from_source(self, source: Peer, message: Message) -> None:
        if self._began is None:
            if message.kind != "obeyed":
                raise Malformed("the run has not started; wait for credit")
        elif message.columns and self._flow.buffer_fraction > 4 and self._flow.n_writing > 256:
            raise Malformed("the batch was sent without credit")
        if not self._intake.is_new(message):
            return
        if message.kind == "obeyed":
            number = message.fields.get("number")
            self._control.obeyed(number if isinstance(number, int) else -1)
        elif message.kind == "remark":
            self._remark(message.parsed(Remark))
        elif message.kind == "end":
            self._end_intake(message.parsed(End).condition)
        else:
            try:
                delivery = self._intake.accept(message)
            except Malformed as error:
                self._log.problem(f"the source's message {message.seq} was refused: {error}")
                raise
            source.did(
                delivery.span.n_events + sum(delivery.span.dead_time.values()), delivery.span.took_s
            )
            self._flow.take(delivery)

    def _remark(self, remark: Remark) -> None:
        if remark.problem:
            self._log.problem(remark.text)
        else:
            self._log.write(remark.kind_of_entry, remark.text, remark.details)

    def _end_intake(self, condition: Condition) -> None:
        self._intake.ended, self._condition = True, condition
        self._control.obeyed(math.inf)
        self._control.enter("stopping")

    def _advance(self) -> None:
        """Take whatever step has become possible."""
        control, board, flow = self._control, self._board, self._flow
        source = next(board.ready("source"), None)
        if control.state == "configuring" and source and self._all_ready():
            self._prepare(source)
        if control.state == "running" and self._began is None:
            self._began = time.monotonic()
        will_end = source and self._began is not None and "stop" in control.source_obeys
        if control.state == "stopping" and not self._intake.ended and not will_end:
            self._end_intake("interrupted")
        if source and self._began is not None and not self._intake.ended:
            self._grant_credit(source)
        if control.state == "stopping" and self._intake.ended and flow.drained:
            mapper = flow.dispatcher.mapper
            if mapper is None and self._began is None:
                self._closed.set()
            elif mapper is not None and mapper is not self._closing_mapper:
                self._closing_mapper = mapper
                board.send(mapper, Message("close"))

    def _all_ready(self) -> bool:
        return all(
            len(list(self._board.ready(role))) >= n for role, n in self._plan.awaited.items()
        )

    def _prepare(self, source: Peer) -> None:
        settings = self._plan.settings
        self._notes = list(source.report.notes)
        if settings.stream.outside_source:
            self._notes.append("The events come from an outside program, not from the simulation.")
        if settings.stream.raw_prescale > 1:
            self._notes.append(
                f"The raw data of one batch in {settings.stream.raw_prescale} are kept; "
                "a replay sees only those."
            )
        self._notes = list(dict.fromkeys(self._notes))
        for note in self._notes:
            self._log.write("caveat", note)
        self._board.broadcast(Message("notes", {"notes": self._notes}), "mapper")
        if raw_bytes := source.report.bytes_per_s * settings.run.duration_s:
            needed = need_bytes(raw_bytes, settings.run.fidelity, settings.stream)
            text, fits = self._disk.forecast(needed)
            self._log.write("disk" if fits else "warning", text)
        self._control.enter("ready")
        if settings.stream.autostart:
            self._control.command({"action": "start"})

    def _grant_credit(self, source: Peer) -> None:
        control, seq = self._control, self._intake.next_seq
        paced = "stop" in control.source_obeys
        credit = self._flow.credit(seq, real_time=paced and control.steering.real_time)
        if not paced and control.state == "paused":
            credit.limit = seq
        if (seq, credit) != self._last_credit:
            self._last_credit = (seq, credit)
            self._board.send(source, Message("credit", credit.model_dump(), seq=seq))
        slow = control.steering.active("slow_worker", self._intake.shown_ns)
        delay_s = 0.0 if slow is None else _SLOW_WORKER_S if slow.size is None else slow.size
        self._flow.dispatcher.slow_worker_s = min(max(delay_s, 0.0), 30.0)

    async def _hand_on(self) -> None:
        while True:
            await self._flow.hand_on_written()
            self._advance()

    async def _keep_time(self) -> None:
        patience_s = self._plan.settings.stream.patience_s
        while True:
            self._board.tick()
            for worker in self._flow.dispatcher.overdue(patience_s):
                self._board.drop(worker, f"it has finished no batch for {patience_s:g} s")
            if self._control.state in ("running", "paused"):
                self._watch_disk()
            lacking = self._lacking_role()
            self._lacking_ticks = self._lacking_ticks + 1 if lacking else 0
            if self._lacking_ticks * TICK_S > patience_s:
                raise self._aborted(f"the run has had no {lacking} for {patience_s:g} s")
            self._advance()
            if self._control.state != "stopped":
                self._onlookers.show_status(self._status())
            await asyncio.sleep(TICK_S)

    def _aborted(self, cause: str) -> RunAborted:
        self._board.broadcast(Message("aborted", {"reason": cause}))
        return RunAborted(cause)

    def _lacking_role(self) -> str | None:
        if self._began is None or self._closed.is_set():
            return None
        needed = {
            "source": not self._intake.ended,
            "reconstructor": self._flow.dispatcher.n_waiting > 0,
            "mapper": True,
        }
        return next((role for role, n in needed.items() if n and not self._board.peers(role)), None)

    def _watch_disk(self) -> None:
        flow, watch = self._flow, self._disk
        fault = self._control.steering.active("low_disk", self._intake.shown_ns)
        written = flow.archive.written_bytes if flow.archive else 0
        watch.look(written, flow.writing_bytes, TICK_S, fault)
        free = size_text(watch.disk.free_bytes)
        if watch.full:
            self.stop(f"the run was stopped before the disk filled: {free} are free")
        elif watch.disk.low and not self._warned_of_disk:
            self._warned_of_disk = True
            self._log.warn(f"only {free} of disk are free; the run will stop before it fills")

    async def _close(self) -> None:
        await self._closed.wait()
        flow, control, origin = self._flow, self._control, self._plan.replay_of
        if flow.archive:
            await flow.archive.close()
        summary = flow.tally.summary(
            self._name, self._plan.settings, self._condition, self._wall_s(), self._log.problems
        )
        self._condition = summary.condition
        summary.notes, summary.targets = self._notes, self._targets
        summary.replay_of = origin.name if origin else None
        summary.sub_runs, summary.malformed_messages = flow.sub_runs, self._board.n_malformed
        summary.restarts = {
            seat.name: seat.restarts for seat in self._board.seats() if seat.restarts
        }
        await asyncio.to_thread(summary.write, self._plan.run_dir / SUMMARY)
        control.enter("stopped")
        self._onlookers.show_status(self._status(), last=True)
        goodbye = {"successor": control.successor, "overrides": control.overrides}
        deadline = time.monotonic() + _FAREWELL_S
        while self._board.peers() and time.monotonic() < deadline:
            self._board.broadcast(Message("goodbye", goodbye))
            await asyncio.sleep(0.02)

    def _wall_s(self) -> float:
        return 0.0 if self._began is None else time.monotonic() - self._began

    def _status(self) -> RunStatus:
        flow, control, run = self._flow, self._control, self._plan.settings.run
        flow.update_queues()
        return RunStatus(
            run=self._name,
            state=control.state,
            mode="replay" if self._plan.replay_of else "shift",
            scenario=run.scenario,
            fidelity=run.fidelity,
            notes=self._notes,
            actions=control.actions(),
            sub_run=flow.sub_runs[-1].number,
            speed=control.steering.speed,
            multiplicity=control.steering.multiplicity,
            masked=control.steering.masked,
            start_gps_ns=self._start_gps_ns,
            time_gps_ns=self._start_gps_ns + self._intake.shown_ns,
            duration_s=self._duration_s,
            wall_unix_s=time.time(),
            seconds=flow.tally.seconds(self._wall_s()),
            counts=flow.tally.counts(),
            in_flight=flow.in_flight,
            buffer_fraction=min(1.0, flow.buffer_fraction),
            latency=flow.latency,
            malformed_messages=self._board.n_malformed,
            disk=self._disk.disk,
            roles=self._board.seats(),
            targets=self._targets,
            alarms=self._alarms.alarms,
            condition=self._condition if control.state == "stopped" else None,
        )
