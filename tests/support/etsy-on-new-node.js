// Preloaded into npm's statsd, which calls util.log. Newer versions of Node lack that.
import util from "node:util";

util.log ??= console.log;
