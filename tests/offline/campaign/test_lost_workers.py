import os
import re
import signal
import struct
import subprocess
import sys
from contextlib import ExitStack
from multiprocessing.connection import Connection
from pathlib import Path

import pytest

import milagro
from milagro.errors import InputError
from milagro.offline.campaign import executor
from milagro.offline.campaign.executor import dask_cluster, local_processes
from milagro.offline.campaign.release import on_release
from tests.operations.shifts import unused_port, wait_for


def die_while_sending():
    def send_a_part(pipe, _):
        os.write(pipe.fileno(), struct.pack("!i", 1000) + bytes(10))
        os.kill(os.getpid(), signal.SIGKILL)

    Connection.send = send_a_part


def test_a_worker_killed_while_it_sends_its_result_ends_the_campaign():
    with local_processes(1) as execute, pytest.raises(InputError, match="process was killed"):
        list(execute(die_while_sending, {0: (), 1: ()}))


def test_a_jobs_own_error_is_not_taken_for_a_death(tmp_path):
    with local_processes(1) as execute, pytest.raises(FileNotFoundError, match="absent"):
        list(execute(open, {0: (tmp_path / "absent",)}))


def test_there_are_as_many_workers_as_usable_cores(monkeypatch):
    monkeypatch.setattr(executor, "usable_cores", lambda: 1)
    with local_processes(None) as execute:
        assert len({pid for _, pid in execute(os.getpid, dict.fromkeys(range(4), ()))}) == 1


def test_a_worker_of_another_release_takes_no_job():
    with pytest.raises(InputError, match="every worker needs this release"):
        on_release("another digest", pytest.fail)


@pytest.fixture
def dask(tmp_path):
    """A scheduler's address, its process and that of its one worker."""
    pytest.importorskip("distributed")
    port = unused_port()
    address = f"tcp://127.0.0.1:{port}"
    commands = {
        "scheduler": ["--port", str(port), "--dashboard-address", "127.0.0.1:0"],
        "worker": [address, "--no-nanny", "--nthreads", "1", "--dashboard-address", "127.0.0.1:0"],
    }
    environment = os.environ | {"PYTHONPATH": str(Path(milagro.__file__).parents[1])}
    with ExitStack() as stack:
        processes = []
        for role, flags in commands.items():
            command = [sys.executable, "-m", "dask", role, *flags, "--host", "127.0.0.1"]
            process = subprocess.Popen(
                [*command, "--no-dashboard"],
                cwd=tmp_path,
                env=environment,
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            processes.append(process)
        yield address, *processes


@pytest.mark.slow
@pytest.mark.parametrize("when", ["in a job", "while it sends its result"])
def test_the_death_of_the_last_dask_worker_is_told(dask, when, monkeypatch, capsys):
    class Fatal:
        def __reduce__(self):
            os.kill(os.getpid(), signal.SIGKILL)

    monkeypatch.setattr("milagro.offline.campaign.cluster.CONNECT_S", 120)  # for a busy machine
    monkeypatch.setattr("milagro.offline.campaign.cluster.NO_WORKERS_S", 1)
    job = (lambda: Fatal().__reduce__()) if when == "in a job" else (lambda: Fatal())
    with dask_cluster(dask[0]) as execute, pytest.raises(InputError, match="no workers left"):
        list(execute(job, {0: ()}))
    assert "The last worker has gone" in capsys.readouterr().err


@pytest.mark.slow
def test_a_lost_scheduler_gives_one_line(dask, tmp_path):
    address, scheduler, _ = dask
    program = (
        "from milagro import cli; from milagro.offline.campaign import cluster; "
        "cluster.CONNECT_S = 120; cli.main()"
    )
    # Fourteen months take minutes, so the kill cannot come too late.
    arguments = ["--config", "thesis-2001", "--scheduler", address, "--out", tmp_path / "out"]
    command = [sys.executable, "-c", program, "campaign", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as campaign:
        wait_for(lambda: list(tmp_path.glob("out/chunks/*.npz")) or campaign.poll() is not None)
        scheduler.kill()
        told = re.sub(r"\d+ of \d+ chunks\n", "", campaign.communicate()[1])
    assert re.fullmatch(r"milagro: --scheduler: the scheduler at \S+ is lost; [^\n]*\n", told)
    assert campaign.returncode == 2
