from contextlib import asynccontextmanager

import aiohttp
import pytest

from milagro.configs.settings import Settings
from milagro.monitoring.dashboard.server import listening
from milagro.monitoring.monitor import Monitor
from tests.monitoring.fakes import FakeFeed, status_at
from tests.operations.shifts import unused_port


@pytest.fixture
def feed():
    return FakeFeed()


@pytest.fixture
def monitor(feed):
    monitor = Monitor(feed, Settings())
    monitor.take(status_at(1.0))
    return monitor


@pytest.fixture
def served(monitor):
    """The monitor's server on loopback, and a client for it."""

    @asynccontextmanager
    async def serve(token=None):
        port = unused_port()
        async with (
            listening(monitor, "127.0.0.1", port, token),
            aiohttp.ClientSession(f"http://127.0.0.1:{port}") as client,
        ):
            yield client, port

    return serve
