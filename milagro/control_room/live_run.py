"""The run that is being taken in the served folder.

It is a command of its own, in a session of its own and with its own dashboard on loopback, so it
loses nothing when the control room dies. A control room that starts later finds it again.
"""

import asyncio
import fcntl
import os
import socket
import subprocess
import tempfile
from collections.abc import AsyncGenerator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import aiohttp

from milagro.configs.reading.nesting import parse_toml
from milagro.configs.reconstruction_files import STAGES_VARIABLE
from milagro.control_room.catalogue import Catalogue
from milagro.control_room.requests import Order
from milagro.daq.wire.security import is_loopback, split_address
from milagro.errors import InputError
from milagro.launching import module_command, module_environment

_POLL_S = 0.05
_ANSWER_S = 15.0
_LAST_WORDS_BYTES = 4000


class LiveRun:
    def __init__(self, catalogue: Catalogue, own_port: int, environment: Mapping[str, str]) -> None:
        self.name: str | None = None
        """Of the run that is being taken, or that was last."""
        self.address: tuple[str, int] | None = None
        self.failure = ""
        """Why the last command ended badly, if it did."""
        self._catalogue, self._own_port, self._environment = catalogue, own_port, environment
        self._process: subprocess.Popen[bytes] | None = None
        self._output: IO[bytes] | None = None
        self._session = aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0))

    async def close(self) -> None:
        await self._session.close()

    @property
    def started_here(self) -> bool:
        """Whether a command of this control room is at work: also before, between and after its
        runs, when no dashboard answers."""
        return self._process is not None and self._process.poll() is None

    def look(self) -> bool:
        """Whether a run is being taken. It also follows `next` from one folder to another."""
        if self._process is not None and not self.started_here:
            self.failure = self._last_words() if self._process.returncode else ""
            self._process = None
        if self.name and self.address and is_being_written(self._catalogue.folder / self.name):
            return True
        for name in self._catalogue.names():
            path = self._catalogue.folder / name
            address = self._dashboard_of(path) if is_being_written(path) else None
            if address and (address == self.address or not self.started_here):
                self.name, self.address = name, address
                return True
        self.address = self.address if self.started_here else None
        return self.started_here

    async def start(self, order: Order) -> None:
        """Returns once the run's dashboard answers. Raises InputError with the command's words."""
        folder = self._catalogue.folder
        with socket.create_server(("127.0.0.1", 0)) as probe:
            address = probe.getsockname()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot write there ({error.strerror})") from None
        command = module_command("milagro", *order.words)
        command += [f"--out={folder / order.name}", f"--http=127.0.0.1:{address[1]}"]
        environment = module_environment()
        environment.pop(STAGES_VARIABLE, None)
        # Not a pipe, which would break with the control room.
        self._output = output = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment | dict(self._environment),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        self.name, self.address, self.failure = order.name, address, ""
        while process.poll() is None and await self.ask("GET", "/api/status") is None:
            await asyncio.sleep(_POLL_S)
        if process.returncode and not (folder / order.name / "config.toml").exists():
            self.name = self._process = None
            raise InputError(self._last_words())

    async def ask(self, method: str, path: str, **options: Any) -> tuple[int, bytes, str] | None:
        """The status, body and type of the run's answer; None if there is none."""
        if self.address is None:
            return None
        timeout = aiohttp.ClientTimeout(total=_ANSWER_S if method == "POST" else 10 * _ANSWER_S)
        try:
            async with self._session.request(
                method, self._url(path), timeout=timeout, allow_redirects=False, **options
            ) as response:
                return response.status, await response.read(), response.content_type
        except (aiohttp.ClientError, TimeoutError):
            return None

    async def messages(self) -> AsyncGenerator[str, None]:
        """What the run's dashboard pushes, until it closes."""
        if self.address is None:
            return
        with suppress(aiohttp.ClientError, TimeoutError):
            async with self._session.ws_connect(self._url("/live"), max_msg_size=0) as feed:
                async for message in feed:
                    if message.type == aiohttp.WSMsgType.TEXT:
                        yield message.data

    def _url(self, path: str) -> str:
        assert self.address is not None
        host, port = self.address
        return f"http://{f'[{host}]' if ':' in host else host}:{port}{path}"

    def _dashboard_of(self, path: Path) -> tuple[str, int] | None:
        try:
            tables = parse_toml((path / "config.toml").read_text(encoding="utf-8"))
            host, port = split_address(tables["stream"]["http"])
        except (OSError, ValueError, KeyError, TypeError, AttributeError, InputError):
            return None
        return (host, port) if is_loopback(host) and port != self._own_port else None

    def _last_words(self) -> str:
        assert self._output is not None
        size = os.fstat(self._output.fileno()).st_size
        tail = os.pread(self._output.fileno(), _LAST_WORDS_BYTES, max(0, size - _LAST_WORDS_BYTES))
        lines = tail.decode(errors="replace").splitlines()
        said = (line.removeprefix("milagro: ") for line in lines if line.startswith("milagro: "))
        errors = [text for text in said if not text.startswith("note: ")]
        return (errors or lines or ["the run did not start"])[-1]


def is_being_written(path: Path) -> bool:
    """A run's mapper holds a lock on `events/`, which ends with the process."""
    if (path / "summary.json").exists():
        return False
    try:
        descriptor = os.open(path / "events", os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    except OSError:
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    finally:
        os.close(descriptor)
    return False
