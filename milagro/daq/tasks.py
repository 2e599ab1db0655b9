"""Running a role's coroutines side by side."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any


async def until_one_ends(*coroutines: Coroutine[Any, Any, Any]) -> None:
    """Cancel the rest as soon as one returns or fails, and pass on its exception unwrapped."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()


async def woken(event: asyncio.Event, timeout_s: float | None = None) -> None:
    """Wait for the event or the timeout, and leave the event clear."""
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()
    event.clear()
