import type { Observation } from "./series.js";

const BYTE_PREFIXES = ["", "Ki", "Mi", "Gi", "Ti", "Pi"];

/** For people: whole Graphite paths, with values rounded and bytes scaled. */
export function toTable(observations: readonly Observation[]): string {
  const rows = [
    { name: "NAME", value: "VALUE", unit: "UNIT", description: "DESCRIPTION" },
    ...observations.map(({ path, value, unit, description }) => ({ name: path, description, ...scale(value, unit) })),
  ];
  const widthOf = (column: keyof (typeof rows)[number]): number =>
    rows.reduce((widest, row) => Math.max(widest, row[column].length), 0);
  const widths = { name: widthOf("name"), value: widthOf("value"), unit: widthOf("unit") };
  return rows
    .map(({ name, value, unit, description }) =>
      [name.padEnd(widths.name), value.padStart(widths.value), unit.padEnd(widths.unit), description]
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

function scale(value: number, unit: string): { value: string; unit: string } {
  const isBytes = unit === "B" || unit === "B/s";
  const power = isBytes
    ? Math.max(
        0,
        BYTE_PREFIXES.findLastIndex((_, at) => Math.abs(value) >= 1024 ** at),
      )
    : 0;
  const scaled = value / 1024 ** power;
  const rounded = Math.abs(scaled) < 1 ? scaled.toPrecision(2) : scaled.toFixed(2);
  return { value: String(Number(rounded)), unit: BYTE_PREFIXES[power]! + unit };
}
