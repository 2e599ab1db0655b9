"""Hands documents to any number of pages. A page that cannot keep up skips to the newest."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Callable
from dataclasses import dataclass
from functools import cached_property

from pydantic_core import to_json


@dataclass
class _Message:
    number: int
    topic: str
    build: Callable[[], object]

    @cached_property
    def text(self) -> str:
        """Encoded once for all pages, and not at all while none is open."""
        return to_json([self.topic, self.build()], inf_nan_mode="null").decode()


class Hub:
    """Holds only the last few messages of each topic, so no reader can make it grow or wait."""

    def __init__(self) -> None:
        self.readers = 0
        self._topics: dict[str, deque[_Message]] = {}
        self._count = 0
        self._news = asyncio.Event()
        self._closed = False

    def publish(self, topic: str, build: Callable[[], object], keep: int = 1) -> None:
        """A page that joins late gets the topic's last `keep` messages."""
        self._count += 1
        kept = self._topics.setdefault(topic, deque(maxlen=keep))
        kept.append(_Message(self._count, topic, build))
        self._wake()

    def close(self) -> None:
        """Readers end once they have had everything."""
        self._closed = True
        self._wake()

    async def messages(self) -> AsyncGenerator[str, None]:
        seen = 0
        self.readers += 1
        try:
            while seen < self._count or not self._closed:
                if seen == self._count:
                    await self._news.wait()
                    continue
                new = [m for kept in self._topics.values() for m in kept if m.number > seen]
                seen = self._count
                for message in sorted(new, key=lambda message: message.number):
                    yield message.text
        finally:
            self.readers -= 1

    def _wake(self) -> None:
        self._news.set()
        self._news = asyncio.Event()
