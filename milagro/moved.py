"""Modules and names that have moved since a release, and the importer that finds them.

The package's own code uses the new names only.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

MODULES = {
    "configs.analysis": "configs.sections.analysis",
    "configs.archive": "configs.reading.npz_files",
    "configs.campaign": "configs.sections.campaign",
    "configs.coercion": "configs.reading.coercion",
    "configs.corsika": "configs.sections.corsika",
    "configs.detector": "configs.sections.detector",
    "configs.draft": "configs.reading.draft",
    "configs.faults": "configs.sections.faults",
    "configs.flags": "configs.reading.flags",
    "configs.json_files": "configs.reading.json_files",
    "configs.laser": "configs.sections.laser",
    "configs.loading": "configs.reading.loading",
    "configs.monitor": "configs.sections.monitor",
    "configs.neutralino": "physics.neutralino_yields",
    "configs.parsing": "configs.reading.parsing",
    "configs.reconstruction": "configs.sections.reconstruction",
    "configs.run": "configs.sections.run",
    "configs.showers": "configs.sections.showers",
    "configs.site": "configs.sections.site",
    "configs.sources": "configs.sections.sources",
    "configs.spectra": "physics.spectra",
    "configs.stream": "configs.sections.stream",
    "configs.text": "configs.reading.text",
    "configs.trigger": "configs.sections.trigger",
    "configs.validity": "configs.calibration_validity",
    "daq.client": "daq.wire.feed_client",
    "daq.control": "daq.control.run_control",
    "daq.disk": "daq.storage.disk",
    "daq.durable": "daq.storage.durable",
    "daq.emitter": "daq.source.emitter",
    "daq.endpoints": "daq.wire.endpoints",
    "daq.feed": "daq.wire.feed",
    "daq.frames": "daq.storage.frames",
    "daq.link": "daq.wire.link",
    "daq.messages": "daq.wire.messages",
    "daq.parquet": "daq.storage.parquet",
    "daq.payload": "daq.storage.payload",
    "daq.playback": "daq.source.playback",
    "daq.presimulated": "daq.source.presimulated",
    "daq.producer": "daq.source.sender",
    "daq.protocol": "daq.wire.protocol",
    "daq.raw_files": "daq.storage.raw_files",
    "daq.recorder.archive": "daq.recorder.raw_writing",
    "daq.recorder.onlookers": "daq.recorder.publishing",
    "daq.recorder.switchboard": "daq.recorder.peers",
    "daq.run_writer": "daq.storage.run_writer",
    "daq.security": "daq.wire.security",
    "daq.source": "daq.source.role",
    "daq.spans": "daq.wire.span_header",
    "daq.status": "daq.control.status",
    "daq.steering": "daq.control.steering",
    "daq.summary": "daq.storage.summary",
    "daq.tables": "daq.storage.tables",
    "monitoring.client": "monitoring.ctl.http_client",
    "monitoring.closing": "monitoring.terminal.final_lines",
    "monitoring.commands": "monitoring.ctl.command",
    "monitoring.debrief": "monitoring.report.debrief",
    "monitoring.pages": "reporting.pages",
    "monitoring.plots": "reporting.plots",
    "monitoring.report": "monitoring.report.page",
    "monitoring.report_figures": "monitoring.report.figures",
    "monitoring.terminal": "monitoring.terminal.live_view",
    "monitoring.typed_commands": "monitoring.ctl.typed_commands",
    "monitoring.wording": "reporting.wording",
    "offline.beam": "offline.sampling.beam",
    "offline.calibrating": "offline.calibrate.procedures",
    "offline.calibration": "offline.calibrate",
    "offline.calibration.channel_plots": "offline.calibrate.report.channel_plots",
    "offline.calibration.charge": "offline.calibrate.laser_run.charge",
    "offline.calibration.comparison": "offline.calibrate.differences",
    "offline.calibration.cross_calibration": "offline.calibrate.laser_run.cross_calibration",
    "offline.calibration.curves": "offline.calibrate.laser_run.curves",
    "offline.calibration.laser_fit": "offline.calibrate.laser_run.laser_fit",
    "offline.calibration.occupancy": "offline.calibrate.laser_run.occupancy",
    "offline.calibration.peaks": "offline.calibrate.shower_run.peaks",
    "offline.calibration.pulse_sums": "offline.calibrate.laser_run.pulse_sums",
    "offline.calibration.refinement": "offline.calibrate.shower_run.refinement",
    "offline.calibration.report": "offline.calibrate.report.sections",
    "offline.calibration.sheets": "offline.calibrate.report.sheets",
    "offline.calibration.slewing": "offline.calibrate.laser_run.slewing",
    "offline.calibration.survey": "offline.calibrate.laser_run.first_reading",
    "offline.calibration.tdc_scale": "offline.calibrate.laser_run.tdc_scale",
    "offline.calibration.two_way": "offline.calibrate.laser_run.two_way",
    "offline.calibration_check": "offline.calibrate.truth_check",
    "offline.commands": "offline",
    "offline.commands.calibrate": "offline.calibrate.command",
    "offline.commands.campaign": "offline.campaign.command",
    "offline.commands.compare": "offline.compare.command",
    "offline.commands.corrections": "offline.corrections.command",
    "offline.commands.export": "offline.export.command",
    "offline.commands.limits": "offline.limits.command",
    "offline.commands.neutralino": "offline.neutralino.command",
    "offline.commands.response": "offline.response.command",
    "offline.commands.sky": "offline.sky.command",
    "offline.commands.train": "offline.train.command",
    "offline.commands.validate": "offline.validate.command",
    "offline.comparison": "offline.compare",
    "offline.comparison.figures": "offline.compare.measures",
    "offline.comparison.pairing": "offline.compare.pairing",
    "offline.comparison.report": "offline.compare.report",
    "offline.constants": "offline.preparation.calibration_choice",
    "offline.cuts": "daq.cuts",
    "offline.ecsv": "reporting.ecsv",
    "offline.event_lists.columns": "offline.event_lists.column_names",
    "offline.front_shape": "offline.corrections.front_shape",
    "offline.improved": "offline.train",
    "offline.improved.descent": "offline.train.descent",
    "offline.improved.likelihood": "offline.train.likelihood",
    "offline.improved.shapes": "offline.train.shapes",
    "offline.improved.training": "offline.train.training",
    "offline.measure_response": "offline.response.measurement",
    "offline.neutralino.backward": "offline.neutralino.dynamics.backward",
    "offline.neutralino.capture": "offline.neutralino.dynamics.capture",
    "offline.neutralino.forward": "offline.neutralino.dynamics.forward",
    "offline.neutralino.gould": "offline.neutralino.dynamics.gould",
    "offline.neutralino.halo": "offline.neutralino.dynamics.halo",
    "offline.neutralino.orbits": "offline.neutralino.dynamics.orbits",
    "offline.neutralino.scattering": "offline.neutralino.dynamics.scattering",
    "offline.neutralino.shells": "offline.neutralino.dynamics.shells",
    "offline.neutralino.sun": "offline.neutralino.dynamics.sun",
    "offline.new_file": "reporting.new_file",
    "offline.replay_settings": "offline.preparation.replay_settings",
    "offline.result_folder": "reporting.result_folder",
    "offline.samples": "offline.sampling.samples",
    "offline.terminal_table": "reporting.terminal_table",
    "offline.thesis": "physics.thesis",
    "offline.validation": "offline.validate",
    "offline.validation.corsika_comparison": "offline.validate.corsika_comparison",
    "offline.validation.figure": "offline.validate.compared_figure",
    "offline.validation.performance": "offline.validate.performance",
    "offline.validation.report": "offline.validate.report",
    "offline.validation.sample": "offline.validate.sample",
    "offline.validation.study": "offline.validate.study",
    "offline.validation.sun_area": "offline.validate.sun_area",
    "online.improved.geometry": "online.improved.shower_plane",
    "online.mapper": "online.roles.mapper",
    "online.store": "online.roles.store",
    "online.worker": "online.roles.worker",
    "sim_detector.arrivals": "sim_detector.sources.arrivals",
    "sim_detector.builtin_showers": "sim_detector.showers.builtin",
    "sim_detector.cascade": "sim_detector.showers.cascade",
    "sim_detector.directions": "sim_detector.sources.directions",
    "sim_detector.discriminators": "sim_detector.electronics.discriminators",
    "sim_detector.exact_calibration": "sim_detector.electronics.exact_calibration",
    "sim_detector.faults": "sim_detector.electronics.faults",
    "sim_detector.front_end": "sim_detector.electronics.front_end",
    "sim_detector.hardware": "sim_detector.electronics.hardware",
    "sim_detector.landing": "sim_detector.showers.landing",
    "sim_detector.lateral": "sim_detector.showers.lateral",
    "sim_detector.patches": "sim_detector.sources.patches",
    "sim_detector.pmt": "sim_detector.electronics.pmt",
    "sim_detector.pond": "sim_detector.pond.light",
    "sim_detector.populations": "sim_detector.sources.populations",
    "sim_detector.shadows": "sim_detector.sources.shadows",
    "sim_detector.shower_front": "sim_detector.showers.cascade",
    "sim_detector.sky_model": "sim_detector.sources.sky_model",
    "sim_detector.throwing": "sim_detector.showers.throwing",
    "sky.cells": "sky.background.cells",
    "sky.coordinates": "sky.astronomy.coordinates",
    "sky.earth": "sky.astronomy.earth",
    "sky.ephemeris": "sky.astronomy.ephemeris",
    "sky.integration": "sky.background.integration",
    "sky.surroundings": "sky.background.surroundings",
    "sky.time": "sky.astronomy.time",
    "sky.window": "sky.background.window",
}
"""Old name: new name, both under `milagro`."""

NAMES = {
    "configs.geometry": {"LIGHT_M_PER_NS": "physics.constants:LIGHT_M_PER_NS"},
    "daq.endpoints": {"Doorman": "daq.wire.endpoints:Authenticator"},
    "daq.playback": {"Reel": "daq.source.playback:RunReader"},
    "daq.producer": {"Producer": "daq.source.sender:Sender"},
    "daq.recorder.archive": {"Archive": "daq.recorder.raw_writing:RawWriting"},
    "daq.recorder.onlookers": {"Onlookers": "daq.recorder.publishing:Publisher"},
    "daq.recorder.switchboard": {"Switchboard": "daq.recorder.peers:Peers"},
    "monitoring.alarms.rate": {"STANDARD_HZ": "daq.exposure.expectation:STANDARD_HZ"},
    "monitoring.dashboard.server": {
        name: f"monitoring.dashboard.web_app:{name}"
        for name in ("FAREWELL_S", "MAX_REQUEST_BYTES", "SEND_BUFFER_BYTES", "STALLED_S")
    },
    "monitoring.monitor": {"Acknowledge": "monitoring.crew_commands:Acknowledge"},
    "offline.calibration_check": {"AIMS": "offline.calibrate.truth_check:TOLERANCES"},
    "offline.sky.flags": {
        name: f"sky.astronomy.places:{name}" for name in ("NAMES", "parse_target")
    },
    "offline.sky.methods": {
        name: f"offline.sky.suitability:{name}"
        for name in ("MIN_WINDOW_EVENTS", "REGION", "obstacle")
    },
    "offline.validation.figure": {
        "median": "offline.sampling.estimates:median",
        "percent_true": "offline.sampling.estimates:percent_true",
        "percentage": "offline.sampling.estimates:percentage",
    },
    "offline.validation.sample": {
        "MEDIAN_PER_SIGMA": "offline.sampling.estimates:MEDIAN_PER_SIGMA"
    },
    "sim_detector.builtin_showers": {"CHUNK_PARTICLES": "sim_detector.showers.air:CHUNK_PARTICLES"},
    "sim_detector.cascade": {
        name: f"sim_detector.sources.populations:{name}"
        for name in ("CHARGE", "MAX_ENERGY_TEV", "MIN_ENERGY_TEV")
    },
    "sim_detector.observatory": {"observe": "sim_detector.detection:observe"},
}
"""Of a module under its old name: what has left it or is called otherwise, and where that is."""


class _Importer:
    """Finds what `MODULES` and `NAMES` list, and leaves all else to Python."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        old = name.removeprefix("milagro.")
        if old == name or not (old in MODULES or old in NAMES):
            return None
        found = PathFinder.find_spec(name, path)
        # A folder without a loader is only what an upgrade left of a package: its __pycache__.
        today = found if found and found.loader else None
        is_package = any(other.startswith(f"{old}.") for other in MODULES)
        spec = ModuleSpec(name, _Loader(old, today), is_package=is_package)  # type: ignore[arg-type]
        if today:
            spec.origin, spec.has_location = today.origin, True
            spec.submodule_search_locations = today.submodule_search_locations
        return spec


class _Loader:
    def __init__(self, old: str, today: ModuleSpec | None) -> None:
        """`today` is the module or package that bears the old name now, if any does."""
        self._old, self._today = old, today

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self._today and self._today.loader:
            self._today.loader.exec_module(module)
            # Not before: the first spec is what tells other threads to wait for this import.
            module.__spec__, module.__loader__ = self._today, self._today.loader
        vars(module)["__getattr__"] = self._look_up

    def _look_up(self, name: str) -> Any:
        place = NAMES.get(self._old, {}).get(name)
        if place is None and self._old in MODULES and (name == "__all__" or name[:2] != "__"):
            moved = import_module(f"milagro.{MODULES[self._old]}")
            if name == "__all__":
                return [public for public in vars(moved) if not public.startswith("_")]
            if hasattr(moved, name) and not isinstance(getattr(moved, name), ModuleType):
                return getattr(moved, name)
        if place is None:
            raise AttributeError(f"module 'milagro.{self._old}' has no attribute {name!r}")
        module, _, new_name = place.partition(":")
        return getattr(import_module(f"milagro.{module}"), new_name)


def install() -> None:
    if not any(isinstance(finder, _Importer) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Importer())
