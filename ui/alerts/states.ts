/** How a state looks. Each look has a mark of its own, so that colour is never the only sign. */
interface Look {
  readonly tone: string;
  readonly mark: string;
  /** The worse, the higher. */
  readonly rank: number;
}

const BAD: Look = { tone: "bad", mark: "✕", rank: 4 };
const WARNING: Look = { tone: "warning", mark: "▲", rank: 3 };
const OTHER: Look = { tone: "other", mark: "◆", rank: 2 };
const GOOD: Look = { tone: "good", mark: "✓", rank: 0 };
const NONE: Look = { tone: "none", mark: "○", rank: 0 };

export function lookOf(state: string | undefined): Look {
  if (!state) return NONE;
  if (/^(critical|error|err|fail|failure|down)$/i.test(state)) return BAD;
  if (/^warn(ing)?$/i.test(state)) return WARNING;
  return /^ok(ay)?$/i.test(state) ? GOOD : OTHER;
}
