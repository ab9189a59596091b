// A sink that appends points to one CSV file per day (UTC). Copy it, and name it in a config:
//
//   sinks:
//     archive:
//       type: module
//       module: ./daily-csv.mjs
//       options: { folder: /var/lib/statsgate/csv }
import { appendFile, mkdir } from "node:fs/promises";
import { join } from "node:path";

export async function open({ folder }) {
  await mkdir(folder, { recursive: true });
}

/** If it throws, the gateway gives it the same batch again. */
export async function write(points, { folder }) {
  const days = new Map();
  for (const { path, value, time } of points) {
    const stamp = new Date(1000 * time).toISOString();
    const day = stamp.slice(0, 10);
    // A spreadsheet would take a name that starts with one of these for a formula.
    const name = path.replace(/^[=+@-]/, "'$&").replaceAll('"', '""');
    days.set(day, `${days.get(day) ?? ""}${stamp},"${name}",${value}\n`);
  }
  for (const [day, rows] of days) await appendFile(join(folder, `${day}.csv`), rows);
}
