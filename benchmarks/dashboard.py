"""Trigger-to-page latency, and dead time, in a real-time shift that many people watch.

One page is open in Chromium, 19 more clients read the page's feed, and one connects and then never
reads. Each update is timed from the *oldest* trigger that it adds, to the frame that shows it.

    python benchmarks/dashboard.py [SECONDS]
"""

import asyncio
import json
import shutil
import socket
import sys
import tempfile
import time
from pathlib import Path

import aiohttp
import numpy as np
from playwright.async_api import async_playwright

READERS = 19
TARGET_S = 1.0
TIME_UPDATES = """() => {
  window.latencies = [];
  const node = document.getElementById("pipeline");
  new MutationObserver(() => {
    const born = Number(node.dataset.born);
    requestAnimationFrame(() => setTimeout(() => latencies.push(Date.now() / 1000 - born)));
  }).observe(node, { attributeFilter: ["data-born"] });
}"""


async def read_feed(session: aiohttp.ClientSession, latencies_s: list[float]) -> None:
    async with session.ws_connect("/live") as feed:
        async for message in feed:
            is_status = message.data.startswith('["status"')
            if is_status and (born_s := message.json()[1]["born_unix_s"]):
                latencies_s.append(time.time() - born_s)


def stalled_client(port: int) -> socket.socket:
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.connect(("127.0.0.1", port))
    client.sendall(
        f"GET /live HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nConnection: Upgrade\r\n"
        "Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
        "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n".encode()
    )
    return client


async def until_ready(session: aiohttp.ClientSession, shift: asyncio.subprocess.Process) -> None:
    while shift.returncode is None:
        try:
            if (await (await session.get("/api/status")).json())["state"] == "ready":
                return
        except aiohttp.ClientConnectionError:
            pass
        await asyncio.sleep(0.2)
    sys.exit("the shift did not start")


async def watch(port: int, shift: asyncio.subprocess.Process) -> dict[str, list[float]]:
    url, feed_s = f"http://127.0.0.1:{port}", []
    async with aiohttp.ClientSession(url) as session, async_playwright() as playwright:
        await until_ready(session, shift)
        browser = await playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("google-chrome"),
            args=["--disable-gpu"],
        )
        page = await browser.new_page(viewport={"width": 1920, "height": 1080})
        await page.goto(url)
        await page.wait_for_selector("#sun-map svg")
        await page.evaluate(TIME_UPDATES)
        readers = asyncio.gather(*(read_feed(session, feed_s) for _ in range(READERS)))
        with stalled_client(port):
            await session.post("/api/control", json={"action": "start"})
            await readers
        page_s = await page.evaluate("latencies")
        await browser.close()
    return {"page in Chromium": page_s, f"{READERS} readers": feed_s}


async def main(seconds: str) -> bool:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run"
        shift = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "milagro", "shift", "--duration", seconds, "--out", out),
            *("--http", f"127.0.0.1:{port}", "--set", "stream.autostart=false"),
            stdout=asyncio.subprocess.DEVNULL,
        )
        try:
            latencies_s = await watch(port, shift)
        except BaseException:
            if shift.returncode is None:
                shift.terminate()
            raise
        finally:
            await shift.wait()
        summary = json.loads((out / "summary.json").read_text())

    counts = summary["counts"]
    lost = sum(counts["dead_time"].values())
    print(f"{counts['triggered'] / summary['seconds']['emulated']:,.0f} Hz; {lost} triggers lost")
    for name, values in latencies_s.items():
        median, tail, worst = np.percentile(values, (50, 99, 100))
        figures = f"median {median:.2f} s, 99% {tail:.2f} s, worst {worst:.2f} s"
        print(f"{name}: {len(values):,} updates, {figures}")
    return not lost and all(np.percentile(v, 99) < TARGET_S for v in latencies_s.values())


if __name__ == "__main__":
    sys.exit(not asyncio.run(main(sys.argv[1] if len(sys.argv) > 1 else "120")))
