/** The page's state, which lives in the URL as `#/view?parameters`. */
interface Route {
  readonly view: string;
  readonly parameters: URLSearchParams;
}

export function currentRoute(): Route {
  const [, view = "", query] = /^#\/([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  return { view, parameters: new URLSearchParams(query) };
}

export function linkTo(view: string, parameters: URLSearchParams | Record<string, string> = {}): string {
  const query = new URLSearchParams(parameters).toString();
  return query === "" ? `#/${view}` : `#/${view}?${query}`;
}

/** Changes some parameters of the current view; an empty text or list removes one. `replace` adds no history entry. */
export function navigate(changes: Record<string, string | readonly string[]>, { replace = false } = {}): void {
  const { view, parameters } = currentRoute();
  for (const [name, values] of Object.entries(changes)) {
    parameters.delete(name);
    for (const value of [values].flat()) if (value !== "") parameters.append(name, value);
  }
  const link = linkTo(view, parameters);
  // Asking again for what is shown still runs it again.
  if (replace || link === location.hash) history.replaceState(null, "", link);
  else history.pushState(null, "", link);
  dispatchEvent(new HashChangeEvent("hashchange"));
}
