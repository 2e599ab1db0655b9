// How U grows with exposure, and the neutralino limit that the Sun's exposure gives so far.

import { axis, chart, key, message } from "./charts.js";
import { byId, cssColour, setText } from "./dom.js";
import { timeUnit } from "./format.js";
import { drawing, on, store } from "./store.js";

const BODIES = [
  { body: "sun", name: "━ Sun", dash: "solid" },
  { body: "moon", name: "┅ Moon", dash: "5px,2px" },
];
const node = byId("growth-chart");

function draw() {
  const curves = BODIES.map(({ body }) => store.growth?.[body] ?? []);
  const points = curves.flat();
  const longestS = 3600 * Math.max(1, ...points.map(([hours]) => hours));
  const [unit, unitS] = longestS < 7200 ? timeUnit(longestS) : ["h", 3600];
  const traces = BODIES.map(({ body, dash }, i) => ({
    x: curves[i].map(([hours]) => (3600 * hours) / unitS),
    y: curves[i].map(([, u]) => u),
    mode: curves[i].length > 1 ? "lines" : "markers",
    line: { color: cssColour(body), width: 1.6, dash },
    hovertemplate: `U = %{y:.2f} after %{x:.3~r} ${unit}<extra></extra>`,
  }));
  const us = points.map(([, u]) => 1.15 * u);
  const band = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: -2, y1: 2, fillcolor: "#ffffff0a", line: { width: 0 }, layer: "below" };
  const names = BODIES.map(({ body, name }) => [name, cssColour(body)]);
  chart(node, traces, [3, 0.6, 1.3, 2.8], {
    xaxis: axis(`exposure, ${unit}`, { range: [0, (1.03 * longestS) / unitS], showgrid: false }),
    yaxis: axis("U", { range: [Math.min(-4.5, ...us), Math.max(4.5, ...us)], zeroline: true, zerolinecolor: "#36475a" }),
    shapes: [band],
    annotations: [
      key([...names, ["▒ chance, ±2", cssColour("quiet")]]),
      ...(points.length ? [] : [message("U needs a background, which takes<br>about an hour of exposure")]),
    ],
  });
}

drawing(node, ["plotly", "growth"], draw, 1900);

on("maps", ({ limit }) => setText("limit", limit));
