// The verdict and the vital signs: what a glance from across the room should tell.

import { byId, setText } from "./dom.js";
import { count, duration, number, percent, rate, size, timeOfDay } from "./format.js";
import { on, store } from "./store.js";

const STALE_S = 3;
const IDLE = {
  configuring: ["Starting up", "Waiting for all roles"],
  ready: ["Ready", "Press Start to take data"],
  paused: ["Paused", "No data are being taken"],
  stopping: ["Stopping", "Draining the pipeline"],
};

function verdict(status) {
  const { alarms, state } = status;
  if (state === "stopped") {
    const tone = status.condition === "good" ? "idle" : "warning";
    return [tone, "Run has ended", `Condition ${status.condition ?? "unknown"}; see its report.html`];
  }
  if (alarms.length) {
    const more = alarms.length > 1 ? `${alarms.length} alarms` : "Alarm";
    return [alarms[0].severity, state === "running" ? more : `${more}, ${state}`, alarms[0].title];
  }
  if (state !== "running") return ["idle", ...IDLE[state]];
  return ["good", "Healthy", `${status.mode === "replay" ? "Replaying" : "Taking data"}, with no alarm`];
}

function showVerdict(tone, headline, detail) {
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
  if (silentS < STALE_S || store.status?.state === "stopped") return;
  document.body.dataset.link = "stale";
  showVerdict("critical", "Stale data", `Nothing for ${duration(silentS)}; reconnecting`);
}

on("status", (status) => {
  const { counts, seconds } = status;
  const positionS = (status.time_gps_ns - status.start_gps_ns) / 1e9;
  if (document.body.dataset.link !== "live") document.body.dataset.link = "live";
  showVerdict(...verdict(status));
  setText("state", status.state);
  setText("speed", status.speed === "max" ? "full speed" : status.speed === 1 ? "real time" : `speed × ${status.speed}`);
  setText("mode", `${status.mode} · sub-run ${status.sub_run}`);
  setText("run", status.run);
  setText("about", `${status.fidelity} fidelity · ${status.scenario}`);
  byId("run").title = status.run;
  setText("rate", status.rate_hz == null ? "–" : rate(status.rate_hz));
  setText("trigger", `≥ ${status.multiplicity} PMTs`);
  setText("live", percent(seconds.live, seconds.emulated));
  setText("lost", `${count(counts.triggered - counts.recorded)} lost`);
  setText("recorded", count(counts.recorded));
  setText("disk", `${size(status.disk.free_bytes)} free`);
  setText("clock", timeOfDay(status.time));
  setText("date", status.time.slice(0, 10));
  setText("elapsed", duration(positionS));
  setText("length", `of ${duration(status.duration_s)}`);

  const progress = number((100 * positionS) / (status.duration_s || 1), 1);
  byId("progress").setAttribute("aria-valuenow", progress);
  byId("progress").firstChild.style.width = `${progress}%`;
  byId("notes").hidden = !status.notes.length;
  setText("notes", status.notes.join("\u2003"));
  if (document.body.dataset.fidelity !== status.fidelity) document.body.dataset.fidelity = status.fidelity;
});
