/** One collectd value as a converter sees it. The field names are Bucky's, so that its converters port directly. */
export interface CollectdSample {
  readonly host: string;
  readonly plugin: string;
  readonly plugin_instance: string;
  readonly type: string;
  readonly type_instance: string;
  /** From types.db, or the value's index where types.db cannot say. */
  readonly value_name: string;
  /** 0 COUNTER, 1 GAUGE, 2 DERIVE, 3 ABSOLUTE. */
  readonly value_type: number;
  /** What goes to Graphite: a rate for every kind but GAUGE. */
  readonly value: number;
  /** Seconds since the epoch, with the fraction. */
  readonly time: number;
  /** Seconds; 0 if the sender gave none. */
  readonly interval: number;
}

/** Gives the levels that follow the host in a sample's path, or null or undefined to drop the sample. */
export interface CollectdConverter {
  (sample: CollectdSample): readonly (string | number)[] | null | undefined;
  /** Among the converters for one plugin the largest wins. The default is 0. */
  priority?: number;
  /** Promises that the result ignores `value`, `time` and `interval`, so one call per series is enough. */
  perSeries?: boolean;
}

/** The converter in force for a plugin. */
export interface ChosenConverter {
  /** May be a user's code, so nothing is assumed about what it returns. */
  readonly convert: (sample: CollectdSample) => unknown;
  /** Only such a converter runs under a time limit. */
  readonly isUsersCode?: boolean;
  readonly perSeries: boolean;
  readonly priority: number;
  /** Where it comes from, for messages. */
  readonly origin: string;
}
