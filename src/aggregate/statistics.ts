import { withRoom } from "../base/bytes/grow.js";
import type { Column } from "./column.js";

/** What one series has to write. A list that is filled again and again, since a callback would box each value. */
export class Statistics {
  length = 0;
  readonly columns: Column[] = [];
  values = new Float64Array(8);

  clear(): this {
    this.length = 0;
    return this;
  }

  add(column: Column, value: number): void {
    const index = this.length++;
    if (index === this.values.length) this.values = withRoom(this.values, index + 1);
    this.columns[index] = column;
    this.values[index] = value;
  }
}
