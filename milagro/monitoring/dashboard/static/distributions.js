// The latest events' distributions, against those of the run's opening.

import { axis, chart } from "./charts.js";
import { byId, cssColour, remPx, setText } from "./dom.js";
import { duration } from "./format.js";
import { drawing, store } from "./store.js";

const node = byId("distributions");

function draw() {
  const histograms = store.distributions?.histograms ?? [];
  const gap = (3.6 * remPx()) / node.clientWidth;
  const width = (1 + gap) / histograms.length;
  const layout = { shapes: [] };
  const traces = histograms.flatMap((histogram, i) => {
    const n = i ? i + 1 : "";
    const end = histogram.width * histogram.bins;
    const highest = Math.max(...histogram.recent, ...histogram.reference, 1);
    const scale = histogram.log
      ? { type: "log", range: [-2.2, 2], tickvals: [0.01, 0.1, 1, 10, 100] }
      : { range: [0, 1.15 * highest], nticks: 4 };
    const domain = [i * width, Math.min((i + 1) * width - gap, 1)];
    const ticks = histogram.column === "azimuth_deg" ? { dtick: 90 } : {};
    layout[`xaxis${n}`] = axis(histogram.label, { domain, anchor: `y${n}`, range: [0, end], showgrid: false, ...ticks });
    layout[`yaxis${n}`] = axis("", { anchor: `x${n}`, ...scale });
    const cut = store.setup.cuts[histogram.column];
    if (cut) {
      const line = { color: cssColour("quiet"), width: 1, dash: "3px,3px" };
      layout.shapes.push({ type: "line", xref: `x${n}`, yref: "paper", x0: cut, x1: cut, y0: 0, y1: 1, line });
    }
    const steps = (shares) => ({
      xaxis: `x${n}`,
      yaxis: `y${n}`,
      x0: 0,
      dx: histogram.width,
      y: [...shares, shares.at(-1)].map((share) => Math.max(share, 1e-4)), // a log axis has no zero
      mode: "lines",
      hoverinfo: "skip",
    });
    return [
      { ...steps(histogram.recent), fill: "tozeroy", fillcolor: "#2f6f98", line: { shape: "hv", width: 0 } },
      { ...steps(histogram.reference), line: { shape: "hv", width: 1.2, color: cssColour("warning") } },
    ];
  });
  if (!traces.length) return Plotly.purge(node);
  chart(node, traces, [2.4, 0.8, 0.4, 2.7], layout);
  setText("reference", `reference: the first ${duration(store.distributions.reference_s)}`);
}

drawing(node, ["plotly", "distributions"], draw, 2900);
