// Run control. The server reads what was typed, just as `milagro ctl` would.

import { byId, setText } from "./dom.js";
import { ranges } from "./format.js";
import { post } from "./link.js";
import { on } from "./store.js";

const CONFIRM_MS = 4000;

/** Resolves to whether the command was accepted. */
export async function send(command) {
  const reply = await post(command, sessionStorage.getItem("token"));
  byId("reply").dataset.tone = reply.accepted ? "good" : "critical";
  setText("reply", `${reply.accepted ? "Accepted" : "Refused"}: ${reply.message}`);
  if (reply.status === 401) {
    byId("token-form").hidden = false;
    byId("token-input").focus();
  }
  return reply.accepted;
}

/** A button that ends the run must be pressed twice. */
function confirmed(button) {
  if (!("confirm" in button.dataset) || "armed" in button.dataset) return true;
  const label = button.textContent;
  button.dataset.armed = "";
  button.textContent = "Sure?";
  setTimeout(() => {
    delete button.dataset.armed;
    button.textContent = label;
  }, CONFIRM_MS);
  return false;
}

for (const button of document.querySelectorAll(".transitions button")) {
  button.onclick = () => confirmed(button) && send({ action: button.dataset.action });
}

for (const form of document.querySelectorAll(".setting:has([data-action])")) {
  form.onsubmit = async (event) => {
    event.preventDefault();
    const input = form.querySelector("input");
    if (await send({ action: event.submitter.dataset.action, typed: input.value })) input.value = "";
  };
}

byId("token-form").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token-input").value.trim().replace(/[^ -~]/g, "?"));
  byId("token-form").hidden = true;
  byId("reply").dataset.tone = "idle";
  setText("reply", "This tab will send the token. Give the command again.");
};

on("status", (status) => {
  for (const button of document.querySelectorAll("[data-action]")) {
    button.disabled = !status.actions.includes(button.dataset.action);
  }
  document.querySelector("[data-action=start]").hidden = !["configuring", "ready"].includes(status.state);
  const replay = status.mode === "replay";
  byId("seek-form").hidden = !replay;
  for (const form of ["threshold", "mask", "configure"]) byId(`${form}-form`).hidden = replay;
  byId("threshold-input").placeholder = `${status.multiplicity} PMTs`;
  byId("masked").hidden = !status.masked.length;
  setText("masked", `Masked: ${ranges(status.masked)}`);
});
