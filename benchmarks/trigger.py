"""The figures and plots of docs/trigger.md. Name some of the parts, or none for all of them."""

import sys
import time
from pathlib import Path

import numpy as np
from plain_stream import coincidence_hz, open_share, plain_stream

from milagro.configs.calibration import HIGH
from milagro.configs.reading.loading import load_settings
from milagro.configs.sections.reconstruction import UNCHECKED_EDGES, EdgeSettings
from milagro.configs.settings import Settings
from milagro.daq.events import LONE_MUON, Primary
from milagro.daq.readout import Readout
from milagro.daq.source.emitter import Conditions, Emission
from milagro.offline.preparation.calibration_choice import resolve_calibration
from milagro.offline.sampling.beam import expose
from milagro.offline.sampling.estimates import Estimate
from milagro.offline.sampling.samples import LONE_SKY
from milagro.offline.scan import measures
from milagro.offline.scan.report import Scan
from milagro.offline.scan.steps import steps_of
from milagro.online.calibrator import Calibrator
from milagro.online.chain import Chain
from milagro.online.edge_finder import Verdict, find_pulses
from milagro.reporting import plots
from milagro.reporting.terminal_table import print_table
from milagro.sim_detector.background.bank import bank_for
from milagro.sim_detector.background.singles import singles_of, without_singles
from milagro.sim_detector.detection import light_worth_digitising, watch_for_showers
from milagro.sim_detector.electronics.front_end import digitise
from milagro.sim_detector.electronics.hardware import build_hardware
from milagro.sim_detector.observatory import build_emitter
from milagro.sim_detector.showers.builtin import BuiltinShowers

DOCS, MS = Path(__file__).parents[1] / "docs", 1_000_000
NO_PARTICLES = ("background.muon_scale=0", "background.soft_scale=0")
RISE_TIME = 'trigger.conditions=["rise_time"]'


def chain_for(settings: Settings) -> Chain:
    return Chain(settings, resolve_calibration(settings))


def emit(settings: Settings, ms: int) -> Emission:
    return build_emitter(settings).emit(0, ms * MS, Conditions.at_start(settings))


def without_showers(*overrides: str) -> Settings:
    return load_settings(None, overrides).model_copy(update={"sources": LONE_SKY})


def ratio(n: float, other: float, other_is_counted: bool) -> str:
    return Estimate(n / other, n / other * np.sqrt(1 / n + other_is_counted / other)).text("")


def rates() -> None:
    """Rate against threshold, by cause."""
    typed = "trigger.multiplicity=10,12,15,20,25,30,40,50,60,80,100,140,200"
    key, steps = steps_of(typed, None, (), None)
    points = [measures.under_the_sky(s, chain_for(s), 12_000) for _, s in steps]
    rows = [
        [step.value, *(point[q.name].text("") for q in measures.RATES)]
        for step, point in zip(steps, points, strict=True)
    ]
    print_table(["Threshold", *(q.title for q in measures.RATES)], rows)
    with plots.plot(DOCS / "trigger-rates.png", height_in=4.2) as axis:
        Scan(key, steps, points).draw(axis, measures.RATES, "Trigger rate, Hz", log=True)
        ticks = [10, 15, 20, 30, 40, 60, 100, 140, 200]
        axis.set(xscale="log", xlabel="Threshold, top-layer PMTs within 300 ns", ylim=(1, None))
        axis.set_xticks(ticks, map(str, ticks))
        axis.set_xticks([], minor=True)
        axis.axvline(60, color=plots.GREY, linestyle=":")


def rise() -> None:
    """Gamma area at 100 GeV against total rate, for each condition."""
    curves = {
        "multiplicity": ("trigger.multiplicity=30,40,50,60,80", []),
        "rise_time": ("trigger.rise_multiplicity=20,25,30,35,40,50", [RISE_TIME]),
    }
    found, rows = {}, []
    for name, (typed, overrides) in curves.items():
        found[name] = []
        for value, settings in steps_of(typed, None, overrides, None)[1]:
            chain = chain_for(settings)
            sky = measures.under_the_sky(settings, chain, 8000)
            beam = expose(settings, chain, Primary.GAMMA, 0.1, np.array([20.0]), 3000, 0)
            counts = len(beam.events), int(beam.events.selected.sum())
            areas = [Estimate(n, np.sqrt(n)).times(beam.m2_per_event) for n in counts]
            found[name].append([sky["rate_hz"], sky["muon_hz"], *areas])
            rows.append([name, value, *(estimate.text("") for estimate in found[name][-1])])
    print_table(["Condition", "PMTs", "Hz", "Muons, Hz", "Area, m²", "After cuts, m²"], rows)
    with plots.plot(DOCS / "trigger-rise-time.png", 2, height_in=3.6) as axes:
        for name, points in found.items():
            (hz, hz_error), _, *areas = np.transpose(points, (1, 2, 0))
            for axis, (m2, m2_error), title in zip(
                axes, areas, ("Triggered", "After cuts"), strict=True
            ):
                axis.errorbar(hz, m2, m2_error, hz_error, "o-", label=name)
                axis.set(xscale="log", title=title, xlabel="Total trigger rate, Hz")
                at_hz = np.array([found["multiplicity"][3][0].value, 4000])
                same_m2 = np.exp(np.interp(np.log(at_hz), np.log(hz[::-1]), np.log(m2[::-1])))
                print(f"{name}, {title}: {same_m2.round(2)} m² at {at_hz.round()} Hz")
        for axis in axes:
            axis.set_xticks([1000, 2000, 5000, 10_000], ["1,000", "2,000", "5,000", "10,000"])
            axis.set(ylabel="Gamma area at 100 GeV, m²", ylim=(0, None))
            axis.grid(True)
            axis.legend()


def chance() -> None:
    """Independent singles against the formula."""
    rows = []
    for multiplicity, ms in ((10, 150), (11, 300), (12, 800), (13, 2500), (14, 8000), (15, 20_000)):
        settings = without_showers(*NO_PARTICLES, f"trigger.multiplicity={multiplicity}")
        hz, n = coincidence_hz(settings), len(emit(settings, ms).events)
        cells = f"{1000 * n / ms:.0f}", f"{hz:.0f}", ratio(n, hz * ms / 1000, False)
        rows.append([str(multiplicity), *cells])
    print(f"A gate is open for {open_share(settings.detector, 300.0):.5f} of the time")
    print_table(["Threshold", "Emulated, Hz", "Formula, Hz", "Ratio"], rows)


def stream() -> None:
    """The drawn slots against an unbroken stream."""
    rows = []
    for ms, *overrides in (
        (150, "trigger.multiplicity=10"),
        (1000, *NO_PARTICLES, "trigger.multiplicity=11"),
        (600, "trigger.multiplicity=20"),
        (600, RISE_TIME, "trigger.rise_multiplicity=15"),
    ):
        settings = without_showers(*overrides)
        drawn, plain = emit(settings, ms).events, plain_stream(settings, ms * MS)
        sizes = (f"{len(raw.channel) / len(raw):.1f}" for raw in (drawn, plain))
        rows.append([overrides[-1], ratio(len(drawn), len(plain), True), *sizes])
    print_table(["Trigger", "Rate over the stream's", "PMTs an event", "In the stream"], rows)


def dead() -> None:
    """The dead fraction, and what the default trigger is made of."""
    settings, seconds, rows = load_settings(None), 20, []
    emission = emit(settings, 1000 * seconds)
    time_ns, truth = emission.events.time_gps_ns, emission.truth
    for readout_us in (10, 100, 1000):
        readout = Readout(settings.trigger.model_copy(update={"readout_us": readout_us}))
        lost, load = (
            1 - len(readout.accepted(time_ns)) / len(time_ns),
            len(time_ns) / seconds * readout_us / 1e6,
        )
        measured = Estimate(lost, np.sqrt(lost * (1 - lost) / len(time_ns))).times(100)
        rows.append([str(readout_us), measured.text(""), f"{100 * load / (1 + load):.2f}"])
    print_table(["Readout, µs", "Lost, %", "rτ / (1 + rτ), %"], rows)
    is_muon, bank = truth.primary == LONE_MUON, bank_for(settings)
    events, is_top = (
        chain_for(settings).reconstruct(emission.events).events,
        settings.geometry.is_top,
    )
    print(f"{len(truth) / seconds:.0f} Hz; lone muons {is_muon.sum() / seconds:.0f} Hz")
    print(
        "  their zenith angles, 10, 50, 90%:",
        np.percentile(truth.zenith_deg[is_muon], [10, 50, 90]),
    )
    fitted, selected = np.mean(events.status[is_muon] == 0), events.selected[is_muon].sum()
    print(f"  fitted {fitted:.1%}, selected {selected}")
    print(f"Showers beyond 60°: {np.sum(truth.zenith_deg[~is_muon] > 60) / seconds:.1f} Hz")
    top_hz, bottom_hz = bank.pmt_hz[is_top].mean(), bank.pmt_hz[~is_top].mean()
    print(f"Particles' singles: {top_hz:.0f} Hz top, {bottom_hz:.0f} Hz bottom")


def edges() -> None:
    """Pulses that are read as over 100 PE and over five times the light that the PMT had."""
    settings = load_settings(None)
    hardware, bank = build_hardware(settings.detector), bank_for(settings)
    calibrate = Calibrator(resolve_calibration(settings))
    finders = {"checked": EdgeSettings(), "unchecked": EdgeSettings(**UNCHECKED_EDGES)}
    n_events, spoilt, large = 0, dict.fromkeys(finders, 0), dict.fromkeys(finders, 0)
    # Another seed than that of the events on which the limits were chosen.
    showers = BuiltinShowers(load_settings(None, ["run.seed=2"]))
    for elapsed_ns, particles, _ in showers.throw(0, 8000 * MS, 1.0, 60):
        light, lit = light_worth_digitising(particles, hardware, settings.trigger, bank)
        light, watch = (
            singles_of(hardware, bank).around(light),
            watch_for_showers(settings.geometry, len(lit)),
        )
        raw, fired = digitise(
            light, elapsed_ns[lit], without_singles(hardware), settings.trigger, watch
        )
        true_pe = np.zeros((len(light), settings.geometry.n_channels))
        np.add.at(
            true_pe, (np.repeat(range(len(light)), np.diff(light.offsets)), light.pmt), light.n_pe
        )
        n_events += len(raw)
        of_train = true_pe[np.repeat(fired, np.diff(raw.train_offsets)), raw.channel]
        for name, finder in finders.items():
            pulses = find_pulses(raw, finder)
            hits = calibrate(raw, pulses)
            false = hits.pe > np.maximum(100, 5 * true_pe[fired[hits.row], hits.channel])
            spoilt[name] += len(set(hits.row[false]))
            is_large = (pulses.level == HIGH) & (pulses.verdict <= Verdict.REPAIRED)
            large[name] += np.sum(is_large & (of_train > 50))
    for name, n in spoilt.items():
        share = Estimate(n, np.sqrt(n)).times(100 / n_events).text("")
        print(f"{name}: {share}% of events have one; {large[name]} pulses of over 50 PE are read")


def cost() -> None:
    """CPU time to emulate a second."""
    rows = []
    for ms, *overrides in (
        (4000, "sources.background_triggers=false", *NO_PARTICLES),
        (4000, "sources.background_triggers=false"),
        (4000, "trigger.multiplicity=60"),
        (1000, "trigger.multiplicity=30"),
        (300, "trigger.multiplicity=20"),
        (100, "trigger.multiplicity=10"),
    ):
        settings = load_settings(None, overrides)
        emitter, times_s = build_emitter(settings), []
        for _ in range(3):
            began = time.process_time()
            for start_ms in range(0, ms, 500):
                span_ns = start_ms * MS, min(start_ms + 500, ms) * MS
                emitter.emit(*span_ns, Conditions.at_start(settings))
            times_s.append(time.process_time() - began)
        rows.append([" ".join(overrides), f"{min(times_s) * 1000 / ms:.3f}"])
    print_table(["Settings", "CPU seconds"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, rise, chance, stream, dead, edges, cost)}
    for name in sys.argv[1:] or parts:
        print(f"# {parts[name].__doc__}\n", flush=True)
        parts[name]()
