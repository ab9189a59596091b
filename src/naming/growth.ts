import { nameEnd } from "../model/tags.js";

const REMEMBERED = 1000;
const MOST_NAMED = 3;
const MOST_LEVELS = 12;
/** A prefix is followed down for as long as one level below it has this share of its names. */
const DOMINANT = 0.8;

/** Tells where new series come from, by the latest names that asked for room. Noting one is a single store. */
export class Growth {
  private readonly names: string[] = [];
  private next = 0;

  note(name: string): void {
    this.names[this.next] = name;
    this.next = (this.next + 1) % REMEMBERED;
  }

  /** Such as `shop.users (92%), web (6%)`. */
  describe(): string {
    const paths = this.names.map((name) => name.slice(0, nameEnd(name)).split(".", MOST_LEVELS));
    const leaders = groupsAt(paths, 0).slice(0, MOST_NAMED);
    return leaders.map((group) => narrow(group, 1, paths.length)).join(", ");
  }
}

function narrow(group: string[][], depth: number, total: number): string {
  const [largest = []] = groupsAt(group, depth);
  if (largest.length >= DOMINANT * group.length) return narrow(largest, depth + 1, total);
  return `${group[0]!.slice(0, depth).join(".")} (${Math.round((100 * group.length) / total)}%)`;
}

/** The paths that share their level at `depth`, the largest group first. */
function groupsAt(paths: string[][], depth: number): string[][][] {
  const groups = new Map<string, string[][]>();
  for (const path of paths.filter(({ length }) => length > depth)) {
    const group = groups.get(path[depth]!);
    if (group) group.push(path);
    else groups.set(path[depth]!, [path]);
  }
  return [...groups.values()].sort((a, b) => b.length - a.length);
}
