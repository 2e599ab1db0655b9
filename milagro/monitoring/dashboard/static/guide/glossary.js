// The experiment in a paragraph, and the words that the page uses.

import { byId, element } from "../shared/dom.js";

const EXPERIMENT =
  "Milagro was a covered pond, 80 by 60 m and 8 m deep, 2,650 m up in the mountains of New Mexico. " +
  "Its 723 light sensors watched the showers of particles that cosmic rays and gamma rays start in the air. " +
  "This program emulates the pond, its electronics and its analysis, which here looks for gamma rays from dark matter at the Sun.";

const TERMS = {
  "Air shower": "The cascade that one cosmic ray or gamma ray starts in the air. It reaches the ground as a thin, wide disc of particles: the front.",
  Azimuth: "A direction's bearing, from north through east.",
  Background: "How many events a bin would hold if there were no source. Nearly all are cosmic rays.",
  "Blind time": "Time in which the detector was too crippled to trigger. It does not count as exposure.",
  Board: "A card of electronics that serves 16 channels, which therefore fail together.",
  Channel: "The number of a PMT's cable and electronics.",
  "Cherenkov light": "The blue glow of a particle that moves through water faster than light does there.",
  Compactness: "Bottom PMTs hit, over the largest charge among them. A cosmic ray's muons make bright spots and a low value; gamma rays give a high one.",
  Core: "Where the shower's axis meets the ground. It is often beside the pond.",
  "Dead time": "Time in which triggers were lost because the computers could not take them. The rest is live time.",
  "Direct integration": "The full background: the events seen in the same local directions at other times, once the Earth has turned them away from the target. It needs about 50 minutes.",
  Edge: "A time at which a PMT's pulse crossed a threshold. A small pulse has two, a large one four; their spacing gives the charge.",
  Excess: "Events in the search bin, less the background.",
  Exposure: "Live time with the target in view.",
  Fidelity: "Full simulates every PMT's pulses. Fast draws reconstructed events, to cover days in seconds.",
  Limit: "The brightest source that could still hide in the data. It falls as exposure grows.",
  Mask: "To switch a channel off, so that it neither triggers nor is read out.",
  "Moon's shadow": "A deficit of cosmic rays behind the Moon. It proves that the detector points true.",
  Neutralino: "A candidate for dark matter. Those that the Sun has captured might annihilate into gamma rays.",
  Occupancy: "The share of events in which a PMT has a pulse.",
  PE: "A photoelectron: the unit of light that a PMT detects.",
  PMT: "A photomultiplier tube: a light sensor. The top layer times the front; the bottom layer sees muons.",
  "Provisional U": "U over a quick background from the smooth shape of the whole sky's events. It stands in until direct integration is ready, and rests on few events: a hint, not a result.",
  Replay: "A recorded run sent through the reconstruction again, perhaps with other settings.",
  "Search bin": "The circle about a target whose events are counted.",
  Singles: "A PMT's rate of pulses when there is no shower: its noise.",
  "Time residual": "How late a PMT's hits come behind the fitted front, on average.",
  Trigger: "The decision to record an event, taken when at least the threshold's number of top PMTs fire together.",
  Truth: "What the simulation threw. The reconstruction never sees it.",
  U: "The significance: the excess in standard deviations. Chance keeps it within ±2 nineteen times in twenty; +5 is a discovery, and a shadow is negative.",
  "Zenith angle": "A direction's angle from straight up.",
};

function build() {
  const filter = element("input", { type: "search", placeholder: "Find a word", "aria-label": "Find a word" });
  const close = element("button", {}, "Close");
  const entries = Object.entries(TERMS).map(([term, text]) => element("div", {}, element("dt", {}, term), element("dd", {}, text)));
  const dialog = element(
    "dialog",
    { id: "glossary", "aria-label": "Glossary" },
    element("div", { class: "bar" }, element("h2", {}, "Glossary"), element("div", { class: "row" }, filter, close)),
    element("p", {}, EXPERIMENT),
    element("dl", {}, ...entries),
  );
  filter.oninput = () => {
    for (const entry of entries) entry.hidden = !entry.textContent.toLowerCase().includes(filter.value.trim().toLowerCase());
  };
  close.onclick = () => dialog.close();
  return document.body.appendChild(dialog);
}

byId("open-glossary").onclick = () => (byId("glossary") ?? build()).showModal();
