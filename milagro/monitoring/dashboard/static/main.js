// Joins the live feed to the panels. Each panel registers what it draws, and from which topics.

import { connect } from "./link.js";
import { receive, reset } from "./store.js";
import { showLink } from "./header.js";
import "./alarms.js";
import "./controls.js";
import "./logbook.js";
import "./pipeline.js";
import "./rates.js";
import "./maps.js";
import "./growth.js";
import "./overhead.js";
import "./event.js";
import "./channels.js";
import "./distributions.js";

connect({ onOpen: reset, onMessage: receive, onSilence: showLink });

// The charts' library is large, so the vital signs do not wait for it.
const script = document.createElement("script");
script.src = "plotly.js";
script.onload = () => receive("plotly", true);
document.head.append(script);
