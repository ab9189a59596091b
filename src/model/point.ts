/**
 * One value for one Graphite path. It is a class because V8 would shape a literal for whole numbers at first, and after
 * the first fraction, code that was compiled earlier makes objects that each need a slow conversion.
 */
export class Point {
  constructor(
    /** Clean: it holds no white space, and its tags are sorted. */
    readonly path: string,
    /** Always finite. */
    readonly value: number,
    /** Seconds since the epoch. */
    readonly time: number,
  ) {}
}

/** A zero or a repeated gauge, for a StatsD series that had no sample in the window. */
export class IdlePoint extends Point {}

/** A StatsD line as it came, for a sink that passes lines on. It is valid only during the call that it is given to. */
export interface RawLine {
  /** Without its newline. */
  readonly text: string;
  /** The cleaned name and tags. Undefined for an event, or a line that has no usable name. */
  readonly series: string | undefined;
  /** The line with its values multiplied, and under another name if one is given. */
  readonly rewrite: (name: string | undefined, factor: number) => string;
}
