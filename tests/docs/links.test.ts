import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { posix } from "node:path";
import { expect, test } from "vitest";
import { projectFile } from "../support/processes.js";

const read = (file) => readFileSync(projectFile(file), "utf8");
const filesIn = (folder) =>
  readdirSync(projectFile(folder), { recursive: true })
    .map((name) => `${folder}/${name}`)
    .filter((file) => statSync(projectFile(file)).isFile());
const proseOf = (page) => read(page).replace(/^ *```[^]*?^ *```$/gm, "");

const pages = ["README.md", ...filesIn("docs").filter((file) => file.endsWith(".md"))];

/** As GitHub makes them of headings. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    from: page,
    file: path ? posix.join(posix.dirname(page), path) : page,
    anchor,
  }));

const isBroken = ({ file, anchor }) =>
  !existsSync(projectFile(file)) || (anchor !== undefined && !anchorsOf(file).includes(anchor));

test("every relative link and anchor resolves", () => {
  const links = pages.flatMap(linksOf);
  expect(links.length).toBeGreaterThan(pages.length);
  expect(links.filter(isBroken)).toEqual([]);
});

test("the README leads to every page", () => {
  const linked = linksOf("README.md").map(({ file }) => file);
  expect(pages.filter((page) => !linked.includes(page))).toEqual(["README.md"]);
});

test("every page that the source names exists", () => {
  const folders = ["src", "ui", "conf", "scripts", "bench", "native", "tests", ".ci"];
  const files = [...folders.flatMap(filesIn), "Dockerfile", "docker-compose.yml", "package.json", "eslint.config.js"];
  const mentions = files.flatMap((from) =>
    [...read(from).matchAll(/\b(docs\/[\w/-]+\.md)(?:#([\w-]+))?/g)].map(([, file, anchor]) => ({
      from,
      file,
      anchor,
    })),
  );
  expect(mentions.length).toBeGreaterThan(0);
  expect(mentions.filter(isBroken)).toEqual([]);
});
