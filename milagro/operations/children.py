"""The supervisor's processes. Run as a module, this file is a role that is being restarted."""

import gc
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import cast

from milagro.configs.calibration import Calibration
from milagro.daq.control.status import Role
from milagro.daq.run_directory import Run
from milagro.daq.wire.endpoints import Endpoint
from milagro.launching import module_command, module_environment, signal_when_orphaned
from milagro.operations.roles import STOP_SIGNALS, Assignment, run_and_exit


@dataclass
class Child:
    role: Role
    pid: int
    began: float = field(default_factory=time.monotonic)
    status: int | None = None
    """Once it has ended: its exit status, or minus its signal."""
    suspended: bool = False
    """As of the last `poll`."""

    def poll(self) -> int | None:
        if self.status is None:
            pid, status = os.waitpid(self.pid, os.WNOHANG | os.WUNTRACED | os.WCONTINUED)
            if pid:
                self.suspended = os.WIFSTOPPED(status)
                if not (self.suspended or os.WIFCONTINUED(status)):
                    self.status = os.waitstatus_to_exitcode(status)
        return self.status

    def kill(self) -> None:
        if self.poll() is None:  # not yet reaped, so the pid is still this child's
            os.kill(self.pid, signal.SIGKILL)
            self.status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])

    @property
    def fate(self) -> str:
        assert self.status is not None
        if self.status < 0:
            return f"was ended by signal {-self.status} ({signal.strsignal(-self.status)})"
        return f"exited with status {self.status}"


def fork(task: Assignment, supervisors_end: int) -> Child:
    """Start a role with all that is imported and built so far. Only before any thread or socket."""
    gc.freeze()  # or the collector would touch, and so copy, every page that the roles share
    sys.stdout.flush()
    sys.stderr.flush()
    with _signals_held():
        if (pid := os.fork()) == 0:
            os.close(supervisors_end)
            _become_child()
            run_and_exit(lambda: task)
    return Child(task.role, pid)


def spawn(task: Assignment) -> Child:
    """Start a role afresh, from what the run directory says."""
    assert task.private is not None and task.lifeline is not None
    origin = task.replay_of.path if task.replay_of else ""
    words = map(str, (task.role, task.run_dir, task.private.text, task.lifeline, origin))
    command, environment = module_command(__name__, *words), module_environment()
    return Child(
        task.role, os.posix_spawn(command[0], command, environment, setsigmask=STOP_SIGNALS)
    )


@contextmanager
def _signals_held() -> Iterator[None]:
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _become_child() -> None:
    gc.set_threshold(5000)
    # Ctrl-C reaches the whole process group. The supervisor answers it, by draining the run.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    signal_when_orphaned(signal.SIGCONT)  # a suspended child must wake to see that it is one


def _from_arguments() -> Assignment:
    role, run_dir, endpoint, lifeline, origin = sys.argv[1:]
    run = Run(run_dir)
    return Assignment(
        role=cast(Role, role),
        settings=run.settings,
        run_dir=run.path,
        calibration=Calibration.load(run.calibration_path),
        replay_of=Run(origin) if origin else None,
        private=Endpoint("the supervisor's socket", endpoint),
        lifeline=int(lifeline),
    )


if __name__ == "__main__":
    _become_child()
    run_and_exit(_from_arguments)
