// The run's log, newest first, and the crew's own entries in it.

import { send } from "./controls.js";
import { byId, element } from "./dom.js";
import { number, timeOfDay } from "./format.js";
import { on, onReset, store } from "./store.js";

const MOST_ENTRIES = 500;

/** In a run of days, the date says more than the second. */
const stamp = (utc) => (store.setup.duration_s > 86400 ? utc.slice(5, 16).replace("T", " ") : timeOfDay(utc));

function tone({ kind, details }) {
  if (kind === "alarm") return { raised: details.alarm.severity, cleared: "good" }[details.change];
  return kind === "warning" || details.lost ? "warning" : undefined;
}

on("log", (entry) => {
  const list = byId("entries");
  const author = entry.details.author ? `${entry.details.author}: ` : "";
  const text = entry.kind === "state" ? `run is ${entry.text}` : author + entry.text;
  const title = `${entry.time}, event ${number(entry.event)}`;
  list.prepend(
    element(
      "li",
      { class: entry.kind === "logbook" ? "logbook" : null, "data-tone": tone(entry) },
      element("time", { title }, stamp(entry.time)),
      element("span", {}, text),
    ),
  );
  if (list.children.length > MOST_ENTRIES) list.lastChild.remove();
});

onReset(() => byId("entries").replaceChildren());

byId("note-form").onsubmit = async (event) => {
  event.preventDefault();
  const note = { action: "note", text: byId("note-text").value, author: byId("note-author").value };
  if (await send(note)) byId("note-text").value = "";
};
