// How a host and its fields become levels of a path, in statsgate's style and in Bucky's.
import { cleanLevel, joinLevels } from "./clean.js";
import type { NamesConfig } from "./config.js";

/** IPv6 or IPv4, anywhere in a host: `10.0.0.1:9100` and `10.0.0.1.example.com` hold one too. */
const ADDRESS = /(?:[\da-f]{0,4}:){2,8}[\da-f]{0,4}(?:\.\d{1,3}){0,3}|(?<!\d)\d{1,3}(?:\.\d{1,3}){3,}(?!\d)/gi;

/** The host without its trimmed domain, reversed. An address is one level, as in `10_0_0_1`, but in Bucky's style. */
export function hostLevels(host: string, names: NamesConfig): string {
  if (names.style === "bucky") return fieldLevels(buckyHost(host, names.hostTrim).reverse(), names);
  // Without a separator, 1.11.1.1 would be 11.1.1.1.
  const separator = names.replaceChar || "_";
  const whole = trimDomain(host, names.hostTrim).replace(ADDRESS, (found) => found.replace(/[.:]/g, separator));
  return fieldLevels(whole.split(".").reverse(), names);
}

/** One level for each field. Bucky's style splits a field at its dots, and replaces only what Carbon cannot take. */
export function fieldLevels(fields: readonly string[], { style, replaceChar }: NamesConfig): string {
  if (style !== "bucky") return joinLevels(...fields.map((field) => cleanLevel(field, replaceChar)));
  const levels = fields.flatMap((field) => field.trim().split("."));
  return joinLevels(...levels.map((level) => level.replace(/[\s;\p{C}]/gu, replaceChar ?? "_")));
}

/** Bucky sends a slash as it is, and Carbon makes a folder of it, as of a dot. */
export function splitAtSlashes(path: string): string {
  return path.includes("/") ? joinLevels(...path.split(/[./]/)) : path;
}

function trimDomain(host: string, domains: readonly string[]): string {
  const name = host.replace(/\.$/, "");
  const endings = domains.map((domain) => `.${domain.replace(/^\.|\.$/g, "").toLowerCase()}`);
  const ending = endings.find((one) => name.slice(-one.length).toLowerCase() === one);
  return ending ? name.slice(0, -ending.length) : name;
}

/** Bucky compares letter for letter, and leaves nothing of a host that is the domain itself. */
function buckyHost(host: string, domains: readonly string[]): string[] {
  const levels = host.split(".").map((level) => level.trim());
  const domain = domains.find((one) => `.${levels.join(".")}`.endsWith(`.${one}`));
  return domain === undefined ? levels : levels.slice(0, -domain.split(".").length);
}
