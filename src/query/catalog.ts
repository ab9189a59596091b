import type { Mark } from "../insight/annotations.js";
import type { Level } from "./glob.js";
import { enforce, type Budget } from "./limits.js";
import { byText, type Series } from "./series.js";
import { tagsOf, type TagFilter, type Tags } from "./tags.js";

interface Child {
  readonly name: string;
  readonly isLeaf: boolean;
  readonly isBranch: boolean;
}

export interface Found extends Child {
  readonly path: string;
}

/** What queries need of a store. */
export interface SeriesSource {
  /** One level below a dotted path; the root is "". Any other path comes from the level above. */
  children(path: string): readonly Child[];
  /** The one of them that has this name, found without listing the others. */
  child(path: string, name: string): Child | undefined;
  taggedPaths(): readonly string[];
  /** It may leave the values out if there are more than `mostPoints`. */
  fetch(
    path: string,
    from: number,
    until: number,
    now: number,
    mostPoints?: number,
  ): (Pick<Series, "start" | "end" | "step"> & { readonly values?: Float64Array | undefined }) | undefined;
}

export interface Range {
  readonly from: number;
  readonly until: number;
  readonly now: number;
  /** The zone of times that name none, and of the calendar. The default is UTC. */
  readonly tz?: string;
  readonly xFilesFactor?: number | undefined;
  /** The values of `$name` in a `template()`. */
  readonly variables?: ReadonlyMap<string, string> | undefined;
  /** All of them, in no order. They are there if an expression may call `events()`. */
  readonly annotations?: readonly Mark[] | undefined;
}

/** So many points are read as soon as their series is found, which opens a file once and shows it at one moment: 16 MB. */
const POINTS_READ_AHEAD = 2_000_000;

/** One request's view of the store, which charges what it reads to the request's budget. */
export class Catalog {
  private readonly listings = new Map<string, readonly Child[]>();
  private tagged: readonly string[] | undefined;
  private roomAhead = POINTS_READ_AHEAD;

  constructor(
    private readonly source: SeriesSource,
    readonly budget: Budget,
  ) {}

  /** The branches and series that match, sorted by path. */
  find(glob: readonly Level[]): Found[] {
    let found: Found[] = [{ path: "", name: "", isLeaf: false, isBranch: true }];
    for (const [index, level] of glob.entries()) {
      const branches = found.filter(({ isBranch }) => isBranch);
      if (typeof level === "object") {
        this.budget.spend("names searched", branches.length);
        found = branches.flatMap(({ path }) => foundBelow(path, this.source.child(path, level.name) ?? []));
        continue;
      }
      if (level !== "**") {
        found = branches.flatMap(({ path }) => this.below(path, level));
        continue;
      }
      const reached = branches.flatMap(({ path }) => [...this.walk(path)]);
      const all = index < glob.length - 1 ? [...branches, ...reached] : reached;
      found = [...new Map(all.map((node) => [node.path, node])).values()];
    }
    return found.sort((a, b) => byText(a.path, b.path));
  }

  /** Everything below a path, depth first, down to so many levels. */
  *walk(path: string, levels = Infinity): Generator<Found & { readonly depth: number }> {
    const childrenOf = (parent: string): Iterator<Found, undefined> => this.below(parent, () => true).values();
    // With recursion, each name would be handed up through every level above it.
    const open = [childrenOf(path)];
    while (open.length > 0) {
      const node = open.at(-1)!.next().value;
      if (!node) {
        open.pop();
        continue;
      }
      yield { ...node, depth: open.length };
      if (node.isBranch && open.length < levels) open.push(childrenOf(node.path));
    }
  }

  /** The tagged series that pass every filter, sorted by path. */
  findTagged(filters: readonly TagFilter[]): { path: string; tags: Tags }[] {
    let paths = (this.tagged ??= this.source.taggedPaths());
    for (const { needs } of filters) if (needs) paths = paths.filter((path) => path.includes(needs));
    this.budget.spend("names searched", paths.length);
    return paths.toSorted(byText).flatMap((path) => {
      const tags = tagsOf(path);
      return filters.every((passes) => passes(tags)) ? [{ path, tags }] : [];
    });
  }

  readMatches(glob: readonly Level[], expression: string, range: Range): Series[] {
    const last = glob.at(-1);
    if (typeof last !== "object" || glob.at(-2) === "**") {
      const leaves = this.find(glob).flatMap(({ path, isLeaf }) => (isLeaf ? [path] : []));
      return this.read(leaves, expression, range);
    }
    // To open a file shows whether it is there, and a look beforehand would take a fifth of a short read's time.
    const branches = this.find(glob.slice(0, -1)).filter(({ isBranch }) => isBranch);
    this.budget.spend("names searched", branches.length);
    const guesses = branches.map(({ path }) => pathBelow(path, last.name)).sort(byText);
    return guesses.flatMap((path) => {
      const list = this.open(path, expression, range);
      this.budget.spend("series", list.length);
      return list;
    });
  }

  read(paths: readonly string[], expression: string, range: Range): Series[] {
    this.budget.spend("series", paths.length);
    return paths.flatMap((path) => this.open(path, expression, range));
  }

  private open(path: string, expression: string, { from, until, now }: Range): Series[] {
    const found = this.source.fetch(path, from, until, now, this.roomAhead);
    if (!found) return [];
    const { start, end, step } = found;
    const length = (end - start) / step;
    enforce("points in a series", length);
    this.budget.spend("points read", length);
    const ahead = length <= this.roomAhead ? found.values : undefined;
    if (ahead) this.roomAhead -= length;
    const read = (): Float64Array => {
      if (ahead) return ahead.slice();
      const later = this.source.fetch(path, from, until, now);
      // The file may have been deleted or made anew since.
      const isSame = later?.start === start && later.end === end && later.step === step;
      return isSame ? later.values! : new Float64Array(length).fill(NaN);
    };
    return [{ name: path, expression, tags: tagsOf(path), start, end, step, length, read }];
  }

  private below(parent: string, matches: (name: string) => boolean): Found[] {
    let children = this.listings.get(parent);
    if (!children) this.listings.set(parent, (children = this.source.children(parent)));
    this.budget.spend("names searched", children.length);
    return foundBelow(
      parent,
      children.filter(({ name }) => matches(name)),
    );
  }
}

const pathBelow = (parent: string, name: string): string => (parent === "" ? name : `${parent}.${name}`);

function foundBelow(parent: string, children: Child | readonly Child[]): Found[] {
  return [children]
    .flat()
    .map(({ name, isLeaf, isBranch }) => ({ name, isLeaf, isBranch, path: pathBelow(parent, name) }));
}
