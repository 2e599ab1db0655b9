// The connection to the monitor. It comes back by itself, also for the next run.

const RETRY_MS = 1000;
const LONGEST_RETRY_MS = 4000;
const GIVE_UP_S = 15; // a cut cable closes no socket

/** `onSilence` is told twice a second how many seconds ago the last status came. */
export function connect({ onOpen, onMessage, onSilence }) {
  const url = new URL("live", location.href);
  url.protocol = url.protocol.replace("http", "ws");
  let socket;
  let retryMs = RETRY_MS;
  let statusMs = performance.now();
  let openedMs = statusMs;

  function open() {
    openedMs = performance.now();
    socket = new WebSocket(url);
    socket.onopen = () => {
      retryMs = RETRY_MS;
      onOpen();
    };
    socket.onmessage = ({ data }) => {
      const [topic, message] = JSON.parse(data);
      if (topic === "status") statusMs = performance.now();
      onMessage(topic, message);
    };
    socket.onclose = () => {
      setTimeout(open, retryMs);
      retryMs = Math.min(1.3 * retryMs, LONGEST_RETRY_MS);
    };
  }

  open();
  setInterval(() => {
    const now = performance.now();
    if (now - Math.max(statusMs, openedMs) > 1000 * GIVE_UP_S) {
      socket.onclose = socket.onmessage = null;
      socket.close();
      open();
    }
    onSilence((now - statusMs) / 1000);
  }, 500);
}

/** Send a command. Resolves to the HTTP status, `accepted` and `message`. */
export async function post(command, token) {
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token}`;
  try {
    const response = await fetch("api/control", { method: "POST", headers, body: JSON.stringify(command) });
    return { status: response.status, ...(await response.json()) };
  } catch {
    return { status: 0, accepted: false, message: "the monitor cannot be reached" };
  }
}
