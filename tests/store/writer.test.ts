import {
  appendFileSync,
  chmodSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { runAtOnce } from "../../src/base/slices.js";
import { Catalog } from "../../src/query/catalog.js";
import { WhisperFolder } from "../../src/store/folder.js";
import { fileOf, readableFileOf } from "../../src/store/layout.js";
import { StoreWriter } from "../../src/store/writer.js";
import { filesIn, needPython, NOW, openStore, python } from "./harness.js";

test("makes sparse files in Carbon's layout, and lists them", () => {
  const { root, write, folder, values } = openStore();
  expect(folder.children("")).toEqual([]);
  expect(
    write([
      ["a.b", 1],
      ["a.b.c", 2],
      ["a.größe", 3],
      ["a.b", 4],
    ]),
  ).toEqual({ written: 4 });
  expect(filesIn(root)).toEqual(["a", "a/b", "a/b.wsp", "a/b/c.wsp", "a/größe.wsp"]);
  expect(folder.children("a")).toEqual([
    { name: "b", isLeaf: true, isBranch: true },
    { name: "größe", isLeaf: true, isBranch: false },
  ]);
  expect(values("a.b")).toEqual([4]);
  const { size, blocks } = statSync(join(root, "a/b.wsp"));
  expect(size).toBe(1_080_052);
  expect(blocks * 512).toBeLessThan(size / 10);
});

test("keeps a stop's last flush, which is stamped ahead, and counts points that no archive can hold", () => {
  const { root, write, values } = openStore();
  const ancient = NOW - 400 * 86_400;
  const points = [
    ["a", 1, NOW + 10],
    ["a", 2, ancient],
    ["a", 3, NOW + 7200],
    ["b", 4, ancient],
    ["a", 5, -1],
  ];
  expect(write(points)).toEqual({ written: 1, too_old: 3, too_new: 1 });
  expect(values("a", 60, NOW + 10)).toEqual([1]);
  expect(filesIn(root)).toEqual(["a.wsp"]);
});

test("no name writes or reads outside the folder", () => {
  const { outer, root, write, folder, values } = openStore();
  write([["a"], ["t;k=v"]]);
  mkdirSync(join(outer, "secret"));
  writeFileSync(join(outer, "secret/s.wsp"), readFileSync(join(root, "a.wsp")));
  symlinkSync(join(outer, "secret"), join(root, "link"));
  symlinkSync(join(outer, "secret/s.wsp"), join(root, "leaf.wsp"));
  const before = filesIn(outer);
  const hashed = fileOf("t;k=v").slice(0, -4).replaceAll("/", ".");
  const paths = [
    "../secret/s",
    "..",
    ".a",
    "a.",
    "a..b",
    "/etc/x",
    `${outer}/secret/s`,
    "a\\..\\b",
    "a\0b",
    "_tagged",
    "_TAGGED.x",
    hashed,
    "link",
    "link.s",
    "link.new.s",
    ";k=v",
    "x".repeat(300),
  ];
  expect(write([...paths, ""].filter((path) => path !== "link").map((path) => [path]))).toEqual({
    written: 0,
    bad_path: paths.length,
  });
  expect(write([["leaf", 9]])).toEqual({ written: 0, damaged_file: 1 });
  expect(filesIn(outer)).toEqual(before);
  const catalog = new Catalog(folder, { spend() {} });
  const read = (path) =>
    catalog.readMatches(
      path.split(".").map((name) => ({ name })),
      path,
      { from: NOW - 60, until: NOW, now: NOW },
    );
  expect(read("a")).toHaveLength(1);
  for (const path of [...paths, "leaf"]) expect([path, read(path)]).toEqual([path, []]);
  for (const path of paths.filter((path) => path !== "link")) expect([path, folder.children(path)]).toEqual([path, []]);
  // A query goes only where a listing has led it.
  expect(catalog.find([(name) => name === "link", () => true])).toEqual([]);
  expect(folder.children("").map(({ name }) => name)).toEqual(["a"]);

  expect(
    write([
      ["t;k=../../../../x", 7],
      ["_tagged_too.a", 8],
    ]),
  ).toEqual({ written: 2 });
  expect([values("t;k=../../../../x"), values("_tagged_too.a")]).toEqual([[7], [8]]);
});

test("tagged series lie where Carbon puts them", (context) => {
  needPython(context, "carbon");
  const paths = ["a.b;k=v", "a;z=1;b-c=2;b=3", "größe;ü=😀;ü2=a.b", `long;k=${"v".repeat(900)}`];
  const script = `from carbon.util import TaggedSeries as T
result = [[T.encode(T.parse(path).path, "/", hashed) + ".wsp" for hashed in (True, False)] for path in given]`;
  expect(paths.map((path) => [fileOf(path), readableFileOf(path)])).toEqual(python(script, paths));
});

test("tagged names outlast a restart, a torn line and the loss of their index", () => {
  const first = openStore();
  const index = join(first.root, "_tagged/names.txt");
  first.write([["a;k=1"], ["b;z=1;k=2"]]);
  expect(first.folder.taggedPaths()).toEqual(["a;k=1", "b;k=2;z=1"]);
  appendFileSync(index, "\nc;k=tor");

  const second = openStore({}, first.outer);
  second.write([["a;k=1"], ["c;k=torn", 3]]);
  expect(readFileSync(index, "utf8")).toBe("statsgate tagged names 1\na;k=1\nb;k=2;z=1\nc;k=tor\nc;k=torn");
  expect(first.folder.taggedPaths()).toEqual(["a;k=1", "b;k=2;z=1", "c;k=torn"]);

  rmSync(index);
  openStore({}, first.outer).write([["c;k=torn", 4, NOW - 10]]);
  expect([first.folder.taggedPaths(), first.values("c;k=torn")]).toEqual([["c;k=torn"], [4, 3]]);
});

test("an index of another version is reported and left alone, and its series are still stored", () => {
  const { root, write, values, folder, notices, damage } = openStore();
  const index = join(root, "_tagged/names.txt");
  mkdirSync(join(root, "_tagged"), { recursive: true });
  writeFileSync(index, "statsgate tagged names 2\n");
  write([["a;k=1", 5], ["b;k=1"]]);
  expect([values("a;k=1"), folder.taggedPaths(), readFileSync(index, "utf8")]).toEqual([
    [5],
    [],
    "statsgate tagged names 2\n",
  ]);
  expect([notices, damage]).toEqual([
    [expect.stringContaining("later version")],
    [expect.stringContaining("later version")],
  ]);
});

test("goes on with a tagged file that Carbon named readably", () => {
  const { outer, root, write } = openStore();
  write([["a.b;k=v", 1, NOW - 10]]);
  renameSync(join(root, fileOf("a.b;k=v")), join(root, readableFileOf("a.b;k=v")));
  rmSync(join(root, "_tagged/names.txt"));
  const next = openStore({}, outer);
  expect(next.folder.taggedPaths()).toEqual(["a.b;k=v"]);
  next.write([["a.b;k=v", 2]]);
  expect([next.values("a.b;k=v"), existsSync(join(root, fileOf("a.b;k=v")))]).toEqual([[1, 2], false]);
});

test("a folder that cannot be entered is no damage, but a file that cannot be read is", () => {
  const { root, write } = openStore();
  write([["lost+found.cpu"], ["secret"]]);
  for (const [name, mode] of Object.entries({ ".": 0o755, "lost+found": 0, "secret.wsp": 0 })) {
    chmodSync(join(root, name), mode);
  }
  const [damaged, user, cwd] = [[], process.geteuid(), process.cwd()];
  // Root may enter anything, and another user perhaps not the folders above this one.
  process.chdir(root);
  process.seteuid(user || 65_534);
  try {
    const folder = new WhisperFolder(".", (file) => damaged.push(file));
    folder.child("lost+found", "cpu");
    for (const path of ["lost+found.cpu", "secret"]) folder.fetch(path, NOW - 60, NOW, NOW);
  } finally {
    process.seteuid(user);
    process.chdir(cwd);
    chmodSync(join(root, "lost+found"), 0o755);
  }
  expect(damaged).toEqual(["secret.wsp"]);
});

test("a damaged file is reported once, is left as it is, and spoils no other", () => {
  const { root, write, values, notices, damage } = openStore();
  const all = ["cut", "junk", "empty", "gone", "sound"].map((path) => [path]);
  write(all, NOW - 20);
  truncateSync(join(root, "cut.wsp"), 5000);
  writeFileSync(join(root, "junk.wsp"), "this is no Whisper file");
  truncateSync(join(root, "empty.wsp"), 0);
  rmSync(join(root, "gone.wsp"));
  for (const now of [NOW - 10, NOW]) {
    expect(write(all, now)).toEqual({ written: 3, damaged_file: 2 });
    expect(values("cut")).toBeUndefined();
  }
  expect(all.map(([path]) => values(path)?.length)).toEqual([undefined, undefined, 2, 2, 3]);
  expect(notices).toEqual([
    expect.stringContaining("cut.wsp is damaged: it has 5000 bytes"),
    expect.stringContaining("junk.wsp is damaged"),
  ]);
  expect(damage).toHaveLength(2);
  expect(readFileSync(join(root, "junk.wsp"), "utf8")).toBe("this is no Whisper file");
  rmSync(join(root, "junk.wsp"));
  expect(write([["junk"]])).toEqual({ written: 1 });
});

test("the file limit counts what is there, spares known series, and notices room", () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => vi.useRealTimers());
  const { outer, root, write } = openStore();
  write([["a.a"], ["b;k=v"]]);
  writeFileSync(join(root, ".new"), "left by a crash");
  const next = openStore({ maxFiles: 3 }, outer);
  expect(next.write([["c"], ["d.d"], ["a.a"], ["e;k=v"]])).toEqual({ written: 2, file_limit: 2 });
  expect([existsSync(join(root, "d")), existsSync(join(root, ".new"))]).toEqual([false, false]);
  rmSync(join(root, "c.wsp"));
  vi.advanceTimersByTime(60_000);
  expect(next.write([["d.d"]])).toEqual({ written: 1 });
});

test("the sweep deletes dead Whisper files and the folders that it empties, and nothing else", () => {
  const { outer, root, write, writer, folder } = openStore({ maxFiles: 5 });
  write([["dead.deep.a"], ["noted.a"], ["live.a"], ["dead;k=v"], ["live;k=v"]]);
  writeFileSync(join(root, "noted/notes.txt"), "");
  mkdirSync(join(root, "empty"));
  writeFileSync(join(outer, "outside.wsp"), "");
  symlinkSync(outer, join(root, "link"));
  const old = [
    "dead/deep/a.wsp",
    "noted/a.wsp",
    "noted/notes.txt",
    "empty",
    "../outside.wsp",
    "_tagged/names.txt",
    fileOf("dead;k=v"),
  ];
  for (const name of old) utimesSync(join(root, name), 1000, 1000);

  expect(runAtOnce(writer.sweep(2_000_000))).toEqual({ deleted: 3, failed: 0 });
  expect(old.filter((name) => existsSync(join(root, name)))).toEqual(old.slice(2, -1));
  expect(folder.children("").map(({ name }) => name)).toEqual(["empty", "live", "noted"]);
  expect(readFileSync(join(root, "_tagged/names.txt"), "utf8")).toBe("statsgate tagged names 1\nlive;k=v");
  expect(write([["dead;k=v"], ["dead.deep.a"], ["x"], ["y"]])).toEqual({ written: 3, file_limit: 1 });
  expect(folder.taggedPaths()).toEqual(["dead;k=v", "live;k=v"]);
});

test("warns when a count's finest step would keep only some flushes", () => {
  const { write, notices } = openStore({ retentions: [{ match: "**", keep: "1m:1d" }] });
  write([["stats.gauges.a"], ["stats_counts.a"]]);
  expect(notices).toEqual([expect.stringContaining("a.wsp keeps only the last flush of every 60 s")]);
});

test("warns too of an old file, when the flush interval has been shortened", () => {
  const { write, writer, notices } = openStore();
  write([["stats_counts.a"]]);
  const after = new StoreWriter(writer.root, { ...writer.policy, flushSeconds: 1 }, ({ message }) =>
    notices.push(message),
  );
  after.write([{ path: "stats_counts.a", value: 1, time: NOW }], NOW);
  expect(notices).toEqual([expect.stringContaining("keeps only the last flush of every 10 s")]);
});

test("a new name of too many levels is refused, while a file that an earlier version made for one goes on", () => {
  const { outer, root, write } = openStore();
  const levels = (first, count) => first + ".a".repeat(count - 1);
  expect(write([[levels("fits", 32)], [levels("new", 33)], [`${levels("tagged", 40)};k=v`]])).toEqual({
    written: 2,
    too_deep: 1,
  });
  const old = join(root, fileOf(levels("old", 500)));
  mkdirSync(join(old, ".."), { recursive: true });
  renameSync(join(root, fileOf(levels("fits", 32))), old);
  const next = openStore({}, outer);
  expect(next.write([[levels("new", 500)], [levels("old", 500), 7]])).toEqual({ written: 1, too_deep: 1 });
  expect([next.values(levels("old", 500)), existsSync(join(root, "new"))]).toEqual([[7], false]);
});

test("folders have a limit too, which spares series whose folder is there", () => {
  const { outer, write } = openStore({ maxFiles: 50 });
  const deep = Array.from({ length: 40 }, (_, n) => [`n${n}${".a".repeat(31)}`]);
  // 36 names of 31 folders reach the 1,100 that 50 files allow.
  expect(write(deep)).toEqual({ written: 36, folder_limit: 4 });
  const next = openStore({ maxFiles: 50 }, outer);
  expect(next.write([["x.y"], ["n0.b"], ["top"], ["x.y;k=v"], deep[0]])).toEqual({ written: 4, folder_limit: 1 });
});

test("a full store still knows its tagged files, whether listed, unlisted or named readably", () => {
  const { outer, root, write } = openStore();
  const paths = ["unlisted;k=v", "read.able;k=v", "listed;z=1;k=v"];
  write(paths.map((path) => [path]));
  renameSync(join(root, fileOf(paths[1])), join(root, readableFileOf(paths[1])));
  writeFileSync(join(root, "_tagged/names.txt"), "statsgate tagged names 1\nlisted;k=v;z=1");
  const next = openStore({ maxFiles: 3 }, outer);
  expect(next.write([["new;k=v"], ...paths.map((path) => [path])])).toEqual({ written: 3, file_limit: 1 });
});

test("a full store still writes a series whose folder has been moved and linked", () => {
  const { outer, root, write } = openStore();
  write([["old.a"]]);
  renameSync(join(root, "old"), join(root, "moved"));
  symlinkSync("moved", join(root, "old"));
  expect(openStore({ maxFiles: 1 }, outer).write([["old.b"], ["old.a"]])).toEqual({ written: 1, file_limit: 1 });
});

test("a full tag index refuses new tagged series, and no others", () => {
  const { outer, root, write } = openStore();
  write([["a;k=v"]]);
  const lines = Array.from({ length: 64 }, (_, n) => `\nlong;k=${n}${"v".repeat(2 ** 20)}`);
  appendFileSync(join(root, "_tagged/names.txt"), lines.join(""));
  expect(openStore({}, outer).write([["b;k=v"], ["a;k=v"], ["c"]])).toEqual({ written: 2, tag_index_full: 1 });
});
