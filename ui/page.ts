import { alertsView } from "./alerts/view.js";
import { boardsView } from "./boards/view.js";
import { exploreView } from "./explore/view.js";
import { liveView } from "./live/view.js";
import { Shell } from "./shell/shell.js";
import { statusView } from "./status/view.js";
import { streamsView } from "./streams/view.js";

const tabs = [
  { id: "boards", title: "Boards", open: boardsView },
  { id: "explore", title: "Explore", open: exploreView },
  { id: "alerts", title: "Alerts", open: alertsView },
  { id: "streams", title: "Streams", open: streamsView },
  { id: "status", title: "Status", open: statusView },
  { id: "live", title: "Live", open: liveView },
];

// A link with parameters and no view is for Explore.
new Shell(tabs, ({ dashboards }, parameters) => (dashboards && parameters.size === 0 ? "boards" : "explore")).start();
