// Some mistakes show only once modules are loaded, long after the files were read. This remembers where a config's
// settings stand, beside the config, which so stays plain data.
import type { Path } from "./mapping.js";

/** Gives the `file:line` of a setting. */
type PlaceOf = (path: Path) => string | undefined;

const places = new WeakMap<object, PlaceOf>();

export function withPlaces<Settings extends object>(config: Settings, placeOf: PlaceOf): Settings {
  places.set(config, placeOf);
  return config;
}

export function placesOf(config: object): PlaceOf {
  return places.get(config) ?? (() => undefined);
}
