"""A recorded run as the page asks for it. Each method blocks, and may raise InputError."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from milagro.configs.reading.loading import plain
from milagro.control_room.archive import event_finder, timeline
from milagro.control_room.archive.frame_table import Entry
from milagro.control_room.archive.recent_panels import RecentPanels
from milagro.control_room.archive.recording import Recording
from milagro.control_room.archive.totals import Checkpoints
from milagro.control_room.archive.typed_places import events_held, find_place
from milagro.daq.control.status import Seconds
from milagro.daq.events import Truth, primary_name
from milagro.daq.exposure.run_maps import targets_of
from milagro.daq.exposure.texts import blind_before_s, blind_cause
from milagro.daq.run_directory import Run
from milagro.errors import InputError
from milagro.monitoring import log_reading
from milagro.monitoring.dashboard.burst_views import (
    SHOWN_NS,
    alerts_in,
    bursts_document,
    search_status,
    sky_document,
)
from milagro.monitoring.dashboard.detector_views import event_document, percent, timed_row
from milagro.monitoring.dashboard.map_views import limits_of, maps_document
from milagro.monitoring.dashboard.overhead import overhead_document
from milagro.monitoring.dashboard.setup_view import setup_document
from milagro.monitoring.distributions import axes
from milagro.monitoring.moment import Moment
from milagro.monitoring.report.debrief import SCORING, debrief
from milagro.sky.astronomy.coordinates import separation_deg
from milagro.sky.astronomy.time import SECOND_NS
from milagro.sky.bursts.recent import Directions

Document = dict[str, Any]


class OpenedRun:
    def __init__(self, run: Run, replay: Run | None = None) -> None:
        """For `replay`, see Recording."""
        self.run = run
        self.lock = threading.Lock()
        """To be held during any call: the methods share their caches."""
        self.recording = recording = Recording(run, replay)
        self._growing = replay is run
        self._checkpoints, self._recent = Checkpoints(recording), RecentPanels(recording)
        self._log = log_reading.as_seen(run.log())
        self._found: dict[str, Document] = {}

    def prepare(self) -> None:
        """Read the run through once, and load the kernels."""
        self.moment(int(self.recording.frames.stop_ns[self.recording.last_frame]) / SECOND_NS)

    def reaches(self, time_s: float) -> bool:
        frame = self.recording.frames.reaching(round(time_s * SECOND_NS))
        self._refresh()
        return frame <= self.recording.last_frame

    def moment(self, time_s: float) -> Moment:
        recording, recent, settings = self.recording, self._recent, self.recording.settings
        frame = min(recording.frames.reaching(round(time_s * SECOND_NS)), recording.last_frame)
        entry, totals = recording.frames.entries[frame], self._checkpoints.at(frame)
        now_s, now_gps_ns = entry.stop_ns / SECOND_NS, recording.start_gps_ns + entry.stop_ns
        maps, counts = totals.maps(), totals.counts(recording)
        notes = recording.notes_at(frame)
        limits = limits_of(settings, maps, notes)
        totals.growth.add_maps(maps)
        totals.growth.add_limits(limits)
        log = log_reading.entries_until(self._log, now_s)
        alerts = alerts_in(log)
        rates = timeline.rates_document(recording.frames, frame)
        taken_s, blind_s = totals.live_ns / SECOND_NS, blind_before_s(recording.epochs, now_s)
        taken_s = max(taken_s - counts.recorded * settings.trigger.readout_us * 1e-6, 0.0)
        figures = {
            "time_gps_ns": now_gps_ns,
            "seconds": Seconds(emulated=now_s, live=taken_s).with_blind(blind_s),
            "blind": blind_cause(recording.epochs, now_s, settings),
            "notes": notes,
            "counts": counts,
            "in_flight": 0,
            "sub_run": 1 + sum(each.kind == "sub_run" for each in log),
            "multiplicity": entry.multiplicity,
            "masked": list(entry.masked),
            "targets": targets_of(maps.targets()),
            "cumulative": targets_of(maps.cumulative() or maps.targets()),
            "alarms": log_reading.active_alarms(log),
            "search": search_status(settings, alerts, now_s),
        }
        extras = {
            "rate_hz": timeline.rate_hz(rates),
            "cut_flow": totals.cut_flow.steps(counts),
            "clock_offset_s": recent.clock_offset_s(frame),
        }
        panels = {
            "rates": rates,
            "maps": maps_document(maps),
            "growth": totals.growth.curves,
            "limit": limits,
            "overhead": overhead_document(settings, now_gps_ns),
            "sky": sky_document(settings, self._selected_until(entry), alerts, now_gps_ns),
            "bursts": bursts_document(alerts),
            "channels": recent.channels(frame),
            "distributions": recent.distributions(frame),
            "event": recent.event(frame),
            "logbook": log[-timeline.MOST_ENTRIES :],
        }
        return Moment(figures, extras, panels)

    def setup(self) -> Document:
        self.prepare()
        return {"setup": setup_document(self.recording.settings), "debrief": self._debrief()}

    def timeline(self) -> Document:
        self._refresh()
        frames = self.recording.frames
        last = len(frames.entries) - 1 if self._growing else self.recording.last_frame
        return timeline.timeline_document(frames, last, self._log) | {"growing": self._growing}

    def place(self, typed: str) -> Document:
        return find_place(typed, self.recording.frames, self.recording.start_gps_ns)._asdict()

    def find(self, kind: str) -> Document:
        self._refresh()
        if kind not in self._found:
            self._found[kind] = event_finder.find(self.recording, kind)
        return self._found[kind]

    def display(self, number: int, with_truth: bool) -> Document:
        """An event without edges, as in a fast run, is its row alone."""
        recording = self.recording
        if sample := recording.sample(number):
            event = event_document(sample)
        elif len(row := recording.events.rows(number, number + 1)):
            event = timed_row(row)
        else:
            raise InputError(f"there is no event {number:,}; {events_held(recording.frames)}")
        if with_truth:
            event["truth"] = _truth_document(recording.truth.rows(number, number + 1), event)
        return event

    def overview(self) -> Document:
        """The whole run, to be set beside another."""
        settings, events = self.recording.settings, self.recording.events
        counts = {axis: np.zeros(axis.bins, np.int64) for axis in axes(settings.geometry)}
        for piece in events.between(0, events.next_event):
            for axis, sums in counts.items():
                sums += axis.histogram(piece)
        return {
            "timeline": self.timeline(),
            "histograms": [axis._asdict() | {"shares": percent(n)} for axis, n in counts.items()],
            "settings": _flat(plain(settings), f"{self.run.path.absolute()}/"),
        }

    def _selected_until(self, entry: Entry) -> list[Directions]:
        frames = self.recording.frames
        first = frames.entries[frames.reaching(max(entry.stop_ns - SHOWN_NS, 0))].first_event
        pieces = self.recording.events.between(first, entry.next_event)
        return [Directions.selected(piece.columns()) for piece in pieces]

    def _refresh(self) -> None:
        if self._growing:
            n_epochs = len(self.recording.epochs)
            self.recording.refresh()
            if len(self.recording.epochs) != n_epochs:  # data may have been judged otherwise
                self._checkpoints = Checkpoints(self.recording)
            self._log, self._found = log_reading.as_seen(self.run.log()), {}

    def _debrief(self) -> Document | None:
        recording = self.recording
        length_s = int(recording.frames.stop_ns[-1]) / SECOND_NS
        if recording.is_replay or not recording.settings.monitor.hide_alarms:
            return None
        result = debrief(recording.settings, self.run.log(), length_s)
        cases = [
            {"title": case.title, "start_s": case.fault.start_s, "verdict": case.verdict}
            | {"points": round(result.points(case))}
            for case in result.cases
        ]
        wrong = [entry.text for entry in result.misdiagnoses[:20]]
        return {"score": result.score, "scoring": SCORING, "cases": cases, "wrong": wrong}


def _truth_document(truth: Truth, event: Document) -> Document | None:
    if not len(truth):
        return None
    row = {name: values[0].item() for name, values in truth.columns().items()}
    directions = [
        np.array([angle])
        for each in (row, event)
        for angle in (each["azimuth_deg"], 90 - each["zenith_deg"])
    ]
    error_deg = float(separation_deg(*directions)[0])
    return row | {"primary": primary_name(row["primary"]), "error_deg": error_deg}


def _flat(tables: Mapping[str, Any], own_folder: str, prefix: str = "") -> Document:
    """Settings by dotted key. A run's own files go by their names, to compare with another's."""
    flat: Document = {}
    for name, value in tables.items():
        if isinstance(value, dict):
            flat |= _flat(value, own_folder, f"{prefix}{name}.")
        else:
            flat[prefix + name] = (
                value.removeprefix(own_folder) if isinstance(value, str) else value
            )
    return flat
