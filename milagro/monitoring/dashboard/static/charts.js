// The look that all Plotly charts share.

import { cssColour, fontFamily, remPx } from "./dom.js";

export function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 0.3 * remPx(), font: { size: 0.86 * remPx() } },
    gridcolor: "#1d2835",
    linecolor: "#36475a",
    showline: true,
    zeroline: false,
    fixedrange: true,
    ticks: "outside",
    ticklen: 3,
    tickcolor: "#36475a",
    separatethousands: true,
    exponentformat: "none",
    ...more,
  };
}

/** A line of text in the middle of a chart that has nothing to show. */
export function message(text) {
  const place = { xref: "paper", yref: "paper", x: 0.5, y: 0.5 };
  return { ...place, text, showarrow: false, bgcolor: cssColour("panel"), borderpad: 5 };
}

/** `marginRem` is left, right, top and bottom. */
export function chart(node, traces, marginRem, layout) {
  const rem = remPx();
  const [l, r, t, b] = marginRem.map((margin) => margin * rem);
  const shared = {
    width: node.clientWidth,
    height: node.clientHeight,
    margin: { l, r, t, b, autoexpand: false },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: fontFamily(), size: 0.86 * rem, color: cssColour("quiet") },
    hoverlabel: { bgcolor: cssColour("raised"), bordercolor: "#36475a", font: { color: cssColour("ink") } },
    showlegend: false,
    dragmode: false,
  };
  Plotly.react(node, traces, { ...shared, ...layout }, { displayModeBar: false });
}

/** A key in the chart's top margin. Plotly's own legend costs more to draw than the chart. */
export function key(entries) {
  const text = entries.map(([name, colour]) => `<span style="color:${colour}">${name}</span>`).join("   ");
  return { xref: "paper", yref: "paper", x: 1, y: 1, xanchor: "right", yanchor: "bottom", text, showarrow: false };
}
