/** The rate of a total that is read every few seconds. */
export class Rate {
  #readings: { time: number; total: number }[] = [];

  /**
   * Gives the rate per second over about `window` seconds, or undefined for a first reading.
   * A total that grows in bursts, `period` seconds apart, is measured from burst to burst.
   */
  read(time: number, total: number, window: number, period = 0): number | undefined {
    const last = this.#readings.at(-1);
    // The gateway has restarted, or a sink was replaced.
    if (last && (time < last.time || total < last.total)) this.#readings = [];
    const readings = this.#readings;
    readings.push({ time, total });
    while (readings.length > 2 && readings[1]!.time <= time - window) readings.shift();

    const bursts = readings.filter((reading, index) => index > 0 && reading.total > readings[index - 1]!.total);
    const measured = period > 0 && bursts.length > 1 ? bursts : readings;
    const [start, end] = [measured[0]!, measured.at(-1)!];
    return end.time > start.time ? (end.total - start.total) / Math.max(end.time - start.time, period) : undefined;
  }
}
