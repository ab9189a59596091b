import { alertsView } from "./alerts/view.js";
import { exploreView } from "./explore/view.js";
import { liveView } from "./live/view.js";
import { Shell } from "./shell/shell.js";
import { statusView } from "./status/view.js";
import { streamsView } from "./streams/view.js";

new Shell([
  { id: "explore", title: "Explore", open: exploreView },
  { id: "alerts", title: "Alerts", open: alertsView },
  { id: "streams", title: "Streams", open: streamsView },
  { id: "status", title: "Status", open: statusView },
  { id: "live", title: "Live", open: liveView },
]).start();
