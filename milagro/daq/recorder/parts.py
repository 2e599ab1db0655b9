"""The recorder's parts, wired together, and the status and summary that they add up to."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import zmq.asyncio

from milagro.configs.calibration import Calibration
from milagro.configs.settings import Settings
from milagro.daq.control.status import Condition, Role, RunStatus, Target
from milagro.daq.exposure.earlier import Earlier
from milagro.daq.exposure.texts import add_epochs, blind_cause, blind_s, epoch_notes
from milagro.daq.recorder.announcing import Announcer
from milagro.daq.recorder.controller import CheckSuccessor, Controller
from milagro.daq.recorder.flow import Flow
from milagro.daq.recorder.intake import Intake
from milagro.daq.recorder.peers import Listener, Peers
from milagro.daq.recorder.publishing import Publisher
from milagro.daq.recorder.raw_writing import RawWriting
from milagro.daq.recorder.run_log import RunLog
from milagro.daq.run_directory import LOG, Run, run_name
from milagro.daq.storage.disk import DiskWatch
from milagro.daq.storage.summary import TARGETS, CalibrationUsed, Summary
from milagro.daq.wire.endpoints import Endpoint
from milagro.daq.wire.protocol import Alarms, Findings, fingerprint
from milagro.sky.astronomy.time import SECOND_NS, gps_ns


@dataclass(frozen=True)
class Plan:
    run_dir: Path
    settings: Settings
    calibration: Calibration
    endpoints: Sequence[Endpoint]
    awaited: dict[str, int]
    """How many of each role must be ready before the start, besides the source."""
    replay_of: Run | None = None
    check_successor: CheckSuccessor | None = None
    echo: bool = False
    """Show the log on standard error, there being no supervisor to do so."""


class Parts:
    def __init__(self, context: zmq.asyncio.Context, plan: Plan, listener: Listener) -> None:
        settings, origin = plan.settings, plan.replay_of
        self.findings = Findings(targets={name: Target() for name in TARGETS})
        self.pages = 0
        self.earlier = Earlier.load(plan.run_dir)
        self.alarms = Alarms(alarms=[])
        self.notes: list[str] = []
        self.condition: Condition = "good"
        self.began: float | None = None
        """When the run started, by the monotonic clock."""
        self._plan, self._name = plan, run_name(plan.run_dir)
        self._duration_s = settings.run.duration_s
        if origin and origin.closed:
            self._duration_s = origin.summary.seconds.emulated

        start_gps_ns, duration_ns = (
            gps_ns(settings.run.start),
            round(settings.run.duration_s * SECOND_NS),
        )
        self.intake = Intake(
            start_gps_ns, duration_ns, settings.run.fidelity, origin is not None, settings.geometry
        )
        self.peers = peers = Peers(
            context,
            plan.endpoints,
            settings.stream,
            self._name,
            {role: fingerprint(role, settings, plan.calibration.sha256) for role in get_args(Role)},
            listener,
        )
        self.publisher = Publisher(context, peers, settings.stream, self._name, origin is not None)
        self.log = RunLog(
            plan.run_dir / LOG,
            self.intake,
            lambda entry: peers.broadcast(entry, "monitor", "supervisor"),
            plan.echo,
        )
        self.announcer = Announcer(self.intake, self.log, self.publisher)
        self.control = Controller(
            settings,
            self._duration_s,
            self.intake,
            self.log,
            lambda command: peers.broadcast(command, "source"),
            plan.check_successor,
        )
        raw = origin.path if origin else RawWriting(plan.run_dir, self._name, settings.stream)
        self.flow = Flow(settings, raw, peers, self.publisher, self.log)
        self.disk = DiskWatch(plan.run_dir, settings.stream)

    def close(self) -> None:
        if self.flow.raw_writing:
            self.flow.raw_writing.abandon()
        self.log.close()
        self.publisher.close()
        self.peers.close()

    def all_notes(self) -> list[str]:
        """Those of the start, and those that the crew's changes have called for since."""
        return self.notes + epoch_notes(self.flow.epoch_keeping.epochs, self._plan.settings)

    def summary(self) -> Summary:
        origin, members = self._plan.replay_of, self.peers.members()
        summary = self.flow.tally.summary(
            self._name, self._plan.settings, self.condition, self._wall_s(), self.log.problems
        )
        summary.notes, summary.targets = self.notes, self.findings.targets
        summary.calibration = CalibrationUsed.of(self._plan.calibration)
        summary.replay_of = origin.name if origin else None
        summary.sub_runs, summary.malformed_messages = self.flow.sub_runs, self.peers.n_malformed
        summary.restarts = {member.name: member.restarts for member in members if member.restarts}
        summary.follows, summary.cumulative = self.earlier.runs, self.findings.cumulative
        add_epochs(summary, self.flow.epoch_keeping.epochs, self._plan.settings)
        return summary

    def show_status(self) -> None:
        self.flow.update_queues()
        self.publisher.show_status(self._status())

    def _wall_s(self) -> float:
        return 0.0 if self.began is None else time.monotonic() - self.began

    def _status(self) -> RunStatus:
        flow, control, run = self.flow, self.control, self._plan.settings.run
        clock_ns, cursor_ns = self.intake.position_ns, self.intake.cursor_ns
        multiplicity, masked = control.steering.multiplicity, control.steering.masked
        if self._plan.replay_of:
            # It reads far ahead, so it shows what has been reconstructed, as that was recorded.
            clock_ns = flow.oldest_span.start_ns if flow.oldest_span else clock_ns
            if span := flow.settled_span:
                multiplicity, masked = span.multiplicity or multiplicity, span.masked
        epochs = flow.epoch_keeping.epochs
        return RunStatus(
            run=self._name,
            state=control.state,
            mode="replay" if self._plan.replay_of else "shift",
            scenario=run.scenario,
            fidelity=run.fidelity,
            notes=self.all_notes(),
            actions=control.actions(),
            sub_run=flow.sub_runs[-1].number,
            speed=control.steering.speed,
            multiplicity=multiplicity,
            masked=masked,
            start_gps_ns=self.intake.start_gps_ns,
            time_gps_ns=self.intake.start_gps_ns + clock_ns,
            shown_s=None if cursor_ns is None else cursor_ns / SECOND_NS,
            duration_s=self._duration_s,
            wall_unix_s=time.time(),
            seconds=flow.tally.seconds(self._wall_s()).with_blind(blind_s(epochs)),
            counts=flow.tally.counts(),
            in_flight=flow.in_flight,
            buffer_fraction=min(1.0, flow.buffer_fraction),
            latency=flow.latency,
            malformed_messages=self.peers.n_malformed,
            disk=self.disk.disk,
            roles=self.peers.members(),
            targets=self.findings.targets,
            follows=self.earlier.runs,
            search=self.announcer.status,
            blind=blind_cause(epochs, math.inf, self._plan.settings),
            cumulative=self.findings.cumulative or self.findings.targets,
            alarms=self.alarms.alarms,
            condition=self.condition if control.state == "stopped" else None,
            successor=control.successor,
            pages=self.pages,
        )
