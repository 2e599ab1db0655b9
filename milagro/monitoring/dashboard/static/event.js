// The event display: both layers' hits, coloured by time and sized by charge, with core and front.

import { colourScale, quantile, SEQUENTIAL, showScale } from "./colours.js";
import { byId, cssColour, setText } from "./dom.js";
import { number, words } from "./format.js";
import { Pond, position } from "./pond.js";
import { drawing, on, onReset, receive, store } from "./store.js";
import { drawFront, drawTrain } from "./traces.js";

const KEPT = 200;
const FRONT_STEP_M = 15;
const ponds = [new Pond("event-top", "top"), new Pond("event-bottom", "bottom")];
let events = [];
let frozen = false;

function show(event) {
  const top = event?.hits.time_ns.filter((_, i) => ponds[0].holds(event.hits.channel[i])) ?? [];
  const all = event?.hits.time_ns ?? [];
  // The bottom layer's light comes later. Stray pulses at either end must not use up the colours.
  const range = [Math.floor(quantile(top, 0.04)), Math.ceil(Math.max(quantile(top, 0.92), quantile(all, 0.9)))];
  receive("shown", event && { ...event, range });
}

function freeze(on) {
  frozen = on;
  byId("event-freeze").setAttribute("aria-pressed", on);
  if (!on) show(events.at(-1));
}

function step(by) {
  freeze(true);
  const place = events.findIndex((event) => event.event === store.shown?.event);
  show(events[Math.min(Math.max(place + by, 0), events.length - 1)]);
}

function drawFit(context, event) {
  const [x, y] = [event.core_x_m, event.core_y_m];
  context.strokeStyle = "#fff";
  if (event.azimuth_deg != null) {
    // Lines of equal arrival time, and an arrow the way that the front sweeps.
    context.save();
    context.rotate((-event.azimuth_deg * Math.PI) / 180);
    context.globalAlpha = 0.3;
    context.setLineDash([1, 1.4]);
    context.stroke(new Path2D([-3, -2, -1, 0, 1, 2, 3].map((n) => `M-50 ${n * FRONT_STEP_M}H50`).join("")));
    context.restore();
    context.save();
    context.translate(-35.5, 25.5);
    context.rotate((-event.azimuth_deg * Math.PI) / 180);
    context.stroke(new Path2D("M0 3.5V-3.5M-1.4 -1.5L0 -3.5L1.4 -1.5"));
    context.restore();
  }
  if (x == null) return;
  // A core beyond the pond is marked at the rim, by a point toward it.
  const beyond = Math.max(Math.abs(x) / 38.5, Math.abs(y) / 28.5, 1);
  context.save();
  context.translate(x / beyond, y / beyond);
  const outside = Math.abs(x) > store.setup.pond.length_m / 2 || Math.abs(y) > store.setup.pond.width_m / 2;
  if (outside) context.rotate(Math.atan2(y, x));
  const mark = new Path2D(outside ? "M-1.6 -1.6L1.4 0L-1.6 1.6z" : "M-3.5 0H3.5M0 -3.5V3.5");
  for (const [colour, width] of [[cssColour("ground"), 3.2], ["#fff", 1.5]]) {
    context.strokeStyle = colour;
    context.lineWidth = width * 0.3;
    context.stroke(mark);
  }
  context.fillStyle = "#fff";
  context.fill(mark);
  context.restore();
}

function drawLayer(pond, event) {
  const context = pond.begin();
  context.fillStyle = "#2b3948";
  for (const [x, y] of pond.channels.map(position)) context.fillRect(x - 0.25, y - 0.25, 0.5, 0.5);
  if (event) {
    const colour = colourScale(SEQUENTIAL, ...event.range);
    event.hits.channel.forEach((channel, i) => {
      if (!pond.holds(channel)) return;
      const radiusM = Math.min(0.62 + 0.27 * Math.log1p(Math.max(event.hits.pe[i], 0)), 2.1);
      context.fillStyle = colour(event.hits.time_ns[i]);
      context.beginPath();
      context.arc(...position(channel), radiusM, 0, 2 * Math.PI);
      context.fill();
    });
    drawFit(context, event);
  }
  pond.outline(context, [store.channel], "#fff");
}

function facts(event) {
  if (!event) return "none yet";
  const start = `${number(event.event)} · ${event.n_top} + ${event.n_bottom} PMTs`;
  if (event.status !== "ok") return `${start} · no direction: ${words(event.status)}`;
  return [
    start,
    `zenith ${number(event.zenith_deg, 1)}°, azimuth ${number(event.azimuth_deg)}°`,
    `core ${number(event.core_x_m)}, ${number(event.core_y_m)} m`,
    `compactness ${number(event.compactness, 1)}${event.selected ? " · selected" : ""}`,
  ].join(" · ");
}

drawing(byId("event-panel"), ["plotly", "shown", "channel"], () => {
  const event = store.shown;
  setText("event-facts", facts(event));
  drawFront(event);
  drawTrain(event);
  for (const pond of ponds) drawLayer(pond, event);
  const [early, late] = event?.range ?? [];
  showScale(byId("event-scale"), SEQUENTIAL, number(early), `${number(late)} ns`);
}, 0);

on("event", (event) => {
  events = [...events.filter((other) => other.event !== event.event).slice(1 - KEPT), event];
  if (!frozen) show(event);
});

onReset(() => {
  events = [];
  freeze(false);
});

byId("event-freeze").onclick = () => freeze(!frozen);
byId("event-back").onclick = () => step(-1);
byId("event-forward").onclick = () => step(+1);
// Whoever picks a PMT wants to look at this event, not the next.
for (const { canvas } of ponds) {
  canvas.addEventListener("click", () => freeze(true));
  canvas.addEventListener("keydown", ({ key }) => key.startsWith("Arrow") && freeze(true));
}
