"""`milagro ctl`."""

import os
from contextlib import suppress
from pathlib import Path

from milagro.configs.reading.flags import Switch
from milagro.configs.reading.parsing import parse_duration
from milagro.configs.sections.stream import StreamSettings
from milagro.daq.wire.security import checked_token, read_token
from milagro.errors import InputError
from milagro.monitoring.ctl.http_client import Client
from milagro.monitoring.ctl.typed_commands import command_document, known_action
from milagro.reporting.wording import printable


def ctl(
    action: str = "status",
    /,
    *values: str,
    http: str = StreamSettings().http,
    keys: Path | None = None,
    size: str | None = None,
    duration: str | None = None,
    flux: str | None = None,
    index: str | None = None,
    author: str | None = None,
    json: Switch = False,
) -> None:
    """Control a running shift or replay.

    ```
    milagro ctl status
    milagro ctl start | pause | resume | stop | next
    milagro ctl configure KEY=VALUE...    a run not yet started, or the next
    milagro ctl speed 10                  or max
    milagro ctl threshold 70
    milagro ctl mask 7 32-47              and unmask
    milagro ctl seek 1m30s                in a replay; or 20:21:05, or event 1234
    milagro ctl note "Cover checked"
    milagro ctl acknowledge [ALARM]
    milagro ctl diagnose KIND [CHANNEL]   in a drill whose alarms are hidden
    milagro ctl fault KIND [CHANNEL]
    milagro ctl repair [KIND]
    milagro ctl burst [RA,DEC]            by default high in the sky
    ```

    Faults at a channel: dead_pmt, hot_pmt, dead_board, light_leak, timing_drift. Others:
    gps_jump, rate_excursion, slow_worker, low_disk.

    Parameters
    ----------
    action
        One of the above.
    values
        What the action needs.
    http
        The dashboard's address, HOST:PORT.
    keys
        The folder made by `milagro keys`, for its token; or set MILAGRO_TOKEN.
    size
        How bad a fault is, in its kind's own unit.
    duration
        Emulated time after which a fault heals by itself; or a burst's length, else 1 s.
    flux
        A burst's, at 1 TeV, per m², second and TeV. By default, one that is easily found.
    index
        A burst's spectral index; else 2.
    author
        Who writes a note.
    json
        Print the answer as one JSON document.
    """
    action = known_action(action)
    flags = {"size": size, "duration": duration, "flux": flux, "index": index, "author": author}
    client = Client(http, _token(keys))
    if action == "seek" and values:
        values = (_elapsed(client, " ".join(values)),)
    document = command_document(action, values, flags)
    if action == "status":
        status = client.status()
        if json:
            print(status.model_dump_json())
        else:
            from rich.console import Console

            from milagro.monitoring.terminal.live_view import status_view

            Console(highlight=False).print(status_view(status))
        return
    reply = client.command(document)
    if json:
        print(reply.model_dump_json())
    if not reply.accepted:
        raise InputError(f"refused: {printable(reply.message)}")
    if not json:
        print(printable(reply.message))


def _elapsed(client: Client, typed: str) -> str:
    """Only the replay can place an event, or say whether `20:21:05` is one of its clock times."""
    if (status := client.status()).mode != "replay":
        return typed
    with suppress(InputError):
        if ":" not in typed and parse_duration(typed, allow_zero=True) <= status.duration_s:
            return typed
    # A seek stops at the end of the frame that reaches its time, so a little less is as good.
    return f"{max(client.place_s(status.run, typed) - 1e-6, 0):.6f}"


def _token(keys: Path | None) -> str | None:
    if keys:
        return read_token(keys)
    typed = os.environ.get("MILAGRO_TOKEN", "").strip()
    return checked_token(typed, "MILAGRO_TOKEN") if typed else None
