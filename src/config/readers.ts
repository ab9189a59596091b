import { statSync } from "node:fs";
import { extname } from "node:path";
import { readTextFile } from "../base/settings/text-file.js";
import { readBuckyFile } from "./bucky/read.js";
import { readEtsyFile } from "./etsy/read.js";
import { readYamlFile, type ConfigFile } from "./yaml-file.js";

const OPENING_COMMENTS = /^(?:\s|#.*|\/\/.*|\/\*[^]*?\*\/)*/;
const YAML_START = /^(?:---|%YAML|\{|["']?[\w$]+["']?[ \t]*:(?!\s*\w+\s*=))/;
const ETSY_KEY = /\b(?:graphite(?:Host|Port)|backends|port|mgmt_\w+|percentThreshold|deleteIdleStats)["']?\s*:/;
const OWN_KEY = /\b(?:sinks|statsd|collectd|http|streams|dashboards)["']?\s*:/;

/** Reads a config of our own, of Etsy's StatsD or of Bucky. Where the name does not say which, the content does. */
export function readConfigFile(name: string): ConfigFile {
  const extension = extname(name).toLowerCase();
  if (extension === ".js" || extension === ".cjs") return readEtsyFile(name);
  if (extension === ".py") return readBuckyFile(name);
  if (extension === ".yaml" || extension === ".yml" || !isPlainFile(name)) return readYamlFile(name);

  // The reader that is chosen judges the encoding.
  const text = readTextFile(name, /.+/g).replace(OPENING_COMMENTS, "");
  if (text.startsWith("(") || (text.startsWith("{") && ETSY_KEY.test(text) && !OWN_KEY.test(text))) {
    return readEtsyFile(name);
  }
  const isBucky = (extension === ".conf" || extension === ".cfg") && !YAML_START.test(text);
  return isBucky ? readBuckyFile(name) : readYamlFile(name);
}

/** A pipe can be read only once. */
function isPlainFile(name: string): boolean {
  try {
    return statSync(name).isFile();
  } catch {
    return false;
  }
}
