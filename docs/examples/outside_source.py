"""A source that needs only pyzmq, msgpack and NumPy: flat fronts from 20° east of the zenith.

    milagro shift --duration 2s --set stream.outside_source=true \\
        --set stream.recorder=tcp://127.0.0.1:8724 --set reconstruction.calibration=nominal &
    python outside_source.py tcp://127.0.0.1:8724
"""

import sys

import msgpack
import numpy as np
import zmq

BATCH_NS, EVENTS = 100_000_000, 50
CHANNELS = np.arange(450)  # the top layer: rows of 25 PMTs from west to east, 2.8 m apart
EAST_M = (CHANNELS % 25 - 12) * 2.8
WIDTH = np.where(np.hypot(EAST_M, (CHANNELS // 25 - 8.5) * 2.8) < 10, 350, 100)  # a bright core

socket = zmq.Context().socket(zmq.DEALER)
socket.connect(sys.argv[1])


def send(kind, seq=0, columns=None, **fields):
    columns = columns or {}
    layouts = [{"name": n, "dtype": c.dtype.str, "shape": c.shape} for n, c in columns.items()]
    header = {"v": 1, "kind": kind, "run": "", "seq": seq, "columns": layouts, **fields}
    socket.send_multipart([kind.encode(), msgpack.packb(header), *columns.values()])


def showers(start_gps_ns):
    arrival_ns = -EAST_M * np.sin(np.radians(20)) / 0.2998
    rising = np.round(1600 + 2 * arrival_ns).astype(int)  # counts of 0.5 ns
    edges = np.column_stack([rising | 0x8000, rising + WIDTH]).ravel()
    return {
        "time_gps_ns": start_gps_ns + np.arange(EVENTS, dtype="<i8") * (BATCH_NS // EVENTS),
        "trigger": np.zeros(EVENTS, "u1"),
        "tag": np.zeros(EVENTS, "<u4"),
        "train_offsets": np.arange(EVENTS + 1, dtype="<u4") * len(CHANNELS),
        "edge_offsets": np.arange(EVENTS + 1, dtype="<u4") * len(edges),
        "channel": np.tile(CHANNELS, EVENTS).astype("<u2"),
        "n_edges": np.full(EVENTS * len(CHANNELS), 2, "u1"),
        "edges": np.tile(edges, EVENTS).astype("<u2"),
    }


send("hello", role="source")
while (header := msgpack.unpackb(socket.recv_multipart()[1]))["kind"] != "goodbye":
    if header["kind"] == "welcome":
        run, seq, now_ns = header, header["seq"], header["position_ns"]
    elif header["kind"] == "heartbeat":
        send("heartbeat")
    elif header["kind"] == "rejoin":
        send("hello", role="source")
    elif header["kind"] in ("refused", "malformed", "aborted"):
        sys.exit(header["reason"])
    elif header["kind"] == "credit":
        while seq < header["limit"] and now_ns + BATCH_NS <= run["duration_ns"]:
            columns = showers(run["start_gps_ns"] + now_ns)
            send("raw", seq, columns, start_ns=now_ns, stop_ns=now_ns + BATCH_NS)
            seq, now_ns = seq + 1, now_ns + BATCH_NS
        if now_ns + BATCH_NS > run["duration_ns"]:
            send("end", seq)
send("leave")
