import type { Status } from "../answers.js";
import type { Api } from "../api.js";

export interface ViewContext {
  readonly api: Api;
  /** Aborts when the user leaves the view. */
  readonly signal: AbortSignal;
  /** The latest status. */
  readonly status: () => Status;
}

/** Both methods are called once the element is in the page, and then at each change. */
export interface View {
  readonly element: HTMLElement;
  showRoute?(parameters: URLSearchParams): void;
  showStatus?(status: Status): void;
}
