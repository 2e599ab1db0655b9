"""`milagro ctl`."""

import os
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from milagro.configs.stream import StreamSettings
from milagro.daq.security import read_token
from milagro.errors import InputError
from milagro.monitoring.client import Client
from milagro.monitoring.typed_commands import command_document, known_action
from milagro.monitoring.wording import printable


def ctl(
    action: str = "status",
    /,
    *values: str,
    http: str = StreamSettings().http,
    keys: Path | None = None,
    size: str | None = None,
    duration: str | None = None,
    author: str | None = None,
    json: Annotated[bool, Parameter(negative="")] = False,
) -> None:
    """Control a running shift or replay.

    ```
    milagro ctl status
    milagro ctl start | pause | resume | stop | next
    milagro ctl configure KEY=VALUE...    settings of the next run, or of one not yet started
    milagro ctl speed 10                  or max
    milagro ctl threshold 70
    milagro ctl mask 7 32-47              and unmask
    milagro ctl seek 1m30s                in a replay
    milagro ctl note "Cover checked"
    milagro ctl acknowledge [ALARM]
    milagro ctl fault KIND [CHANNEL]      dead_pmt, hot_pmt, dead_board, light_leak, timing_drift,
                                          gps_jump, rate_excursion, slow_worker, low_disk
    milagro ctl repair [KIND]
    ```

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
        Emulated time after which a fault heals by itself.
    author
        Who writes a note.
    json
        Print the answer as one JSON document.
    """
    action = known_action(action)
    flags = {"size": size, "duration": duration, "author": author}
    document = command_document(action, values, flags)
    token = read_token(keys) if keys else os.environ.get("MILAGRO_TOKEN", "").strip()
    client = Client(http, token)
    if action == "status":
        status = client.status()
        if json:
            print(status.model_dump_json())
        else:
            from rich.console import Console

            from milagro.monitoring.terminal import status_view

            Console(highlight=False).print(status_view(status))
        return
    reply = client.command(document)
    if json:
        print(reply.model_dump_json())
    if not reply.accepted:
        raise InputError(f"refused: {printable(reply.message)}")
    if not json:
        print(printable(reply.message))
