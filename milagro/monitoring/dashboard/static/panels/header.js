// The verdict and the vital signs: what a glance from across the room should tell.

import { byId, element, setText, withCode } from "../shared/dom.js";
import { count, duration, number, percent, rate, size, stopwatch, timeOfDay } from "../shared/format.js";
import { on, store } from "../shared/store.js";

const STALE_S = 3;
const BETWEEN_RUNS_S = 120;
const IDLE = {
  configuring: ["Starting up", "The very first run compiles for a minute or so"],
  ready: ["Ready", "Press Start to take data"],
  paused: ["Paused", "No data are being taken"],
  stopping: ["Stopping", "Draining the pipeline"],
};

export const positionS = (status) => (status.time_gps_ns - status.start_gps_ns) / 1e9;

function verdict(status) {
  const { alarms, state } = status;
  const recorded = store.archived || status.mode === "replay";
  if (status.successor) return ["idle", "Changing runs", "The next run is about to start"];
  if (state === "stopped" && !store.archived) {
    const tone = status.condition === "good" ? "idle" : "warning";
    return [tone, "Run has ended", `Condition ${status.condition ?? "unknown"}; see its report`];
  }
  if (alarms.length) {
    const more = alarms.length > 1 ? `${alarms.length} alarms` : "Alarm";
    return [alarms[0].severity, state === "running" || recorded ? more : `${more}, ${state}`, alarms[0].title];
  }
  if (status.blind) return ["critical", "Blind", "This time is not exposure"];
  const then = `No alarm at ${stopwatch(positionS(status))}`;
  if (store.archived) return ["good", "Healthy", `${then} of this recorded run`];
  if (state === "paused" && recorded) return ["idle", "Paused", then];
  if (state !== "running") return ["idle", ...IDLE[state]];
  if (store.setup.hide_alarms && !recorded) return ["idle", "Alarms are hidden", "Judge the detector by its panels"];
  return ["good", "Healthy", `${recorded ? "Replaying" : "Taking data"}, with no alarm`];
}

export function showVerdict(tone, headline, detail) {
  const health = byId("health");
  if (health.dataset.tone !== tone) health.dataset.tone = tone;
  setText(health.children[0], headline);
  setText(health.children[1], detail);
  setText(document.querySelector("title"), `${headline} · Milagro control room`);
}

export function showLink(silentS) {
  const now = new Date().toISOString();
  setText("wall", timeOfDay(now));
  setText("wall-date", now.slice(0, 10));
  const { state, successor } = store.status ?? {};
  if (silentS < (successor ? BETWEEN_RUNS_S : STALE_S) || (state === "stopped" && !successor)) return;
  document.body.dataset.link = "stale";
  showVerdict("critical", "Stale data", `Nothing for ${duration(silentS)}; reconnecting`);
}

function pace({ speed, shown_s }, atS) {
  if (store.archived) return store.status.condition;
  if (shown_s != null && shown_s - atS > 5 * Math.max(speed === "max" ? 1 : speed, 1)) return `seeking ${stopwatch(shown_s)}`;
  return speed === "max" ? "full speed" : speed === 1 ? "real time" : `speed × ${speed}`;
}

function setData(name, value) {
  if (document.body.dataset[name] !== value) document.body.dataset[name] = value;
}

let notesShown = "";

function showNotes(notes) {
  if (notes.join() === notesShown) return;
  notesShown = notes.join();
  byId("notes").hidden = !notes.length;
  byId("notes").replaceChildren(...notes.map((note) => element("li", {}, ...withCode(note))));
}

on("status", (status) => {
  const { counts, seconds } = status;
  const atS = positionS(status);
  setData("link", "live");
  setData("fidelity", status.fidelity);
  setData("mode", store.archived ? "archive" : status.mode);
  showVerdict(...verdict(status));
  setText("state", store.archived ? "recorded" : status.successor ? "changing" : status.state);
  setText("speed", pace(status, atS));
  setText("run", status.run);
  setText("mode", `${status.mode} · sub-run ${status.sub_run} · ${status.fidelity} fidelity · ${status.scenario}`);
  setText("rate", status.rate_hz == null ? "–" : rate(status.rate_hz));
  setText("trigger", `≥ ${status.multiplicity} PMTs`);
  setText("live", percent(seconds.live, seconds.emulated));
  setText("lost", seconds.blind ? `${duration(seconds.blind)} blind` : `${count(counts.triggered - counts.recorded)} lost`);
  setText("recorded", count(counts.recorded));
  setText("disk", store.archived ? "events" : `${size(status.disk.free_bytes)} free`);
  setText("clock", timeOfDay(status.time));
  setText("date", status.time.slice(0, 10));
  setText("elapsed", duration(atS));
  setText("length", `of ${duration(status.duration_s)}`);

  const progress = number((100 * atS) / (status.duration_s || 1), 1);
  byId("progress").setAttribute("aria-valuenow", progress);
  byId("progress").firstChild.style.width = `${progress}%`;
  showNotes([status.blind && `The detector is blind: ${status.blind}.`, ...status.notes].filter(Boolean));
});

// The side column stays in view below the header, whose height depends on the run.
for (const tag of ["header", "aside"]) {
  new ResizeObserver(([{ target }]) => {
    document.documentElement.style.setProperty(`--${tag}`, `${target.offsetHeight}px`);
  }).observe(document.querySelector(tag));
}
