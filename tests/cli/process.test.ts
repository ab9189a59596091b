import { execFileSync } from "node:child_process";
import {
  chmodSync,
  chownSync,
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { getPriority } from "node:os";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { carryOver } from "../../src/cli/process/data-folder.js";
import { launch, projectFile, sinkTo, startGateway, statsgate } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { lineServer, sendUdp } from "../support/sockets.js";

const id = (...args) => execFileSync("id", args, { encoding: "utf8" }).trim().split(" ");
const isOpenToAll = (path) => path === "/" || ((statSync(path).mode & 1) === 1 && isOpenToAll(dirname(path)));
const onLinux = test.runIf(process.platform === "linux");
const asRoot = test.runIf(process.platform === "linux" && process.getuid() === 0 && isOpenToAll(projectFile("dist")));

const threadFiles = ({ child: { pid } }, name) =>
  readdirSync(`/proc/${pid}/task`).map((thread) => readFileSync(`/proc/${pid}/task/${thread}/${name}`, "utf8"));
const idsOf = (status, field) => new RegExp(`^${field}:(.*)$`, "m").exec(status)[1].trim().split(/\s+/);

function openFolder(files) {
  const folder = scratchFolder(files);
  chmodSync(folder, 0o755);
  return folder;
}

onLinux("the title and the priority hold for every thread, and a reload adds nothing", async () => {
  const gateway = await startGateway({ sinks: {} }, { args: ["--nice=3"] });
  const title = () => readFileSync(`/proc/${gateway.child.pid}/comm`, "utf8").trim();
  expect(title()).toBe("statsgate");
  expect(await gateway.reload({ process: { title: "other" } })).toMatch(/^Reloaded/);
  await expect.poll(title).toBe("other");
  const priorities = threadFiles(gateway, "stat").map((stat) => Number(stat.split(") ")[1].split(" ")[16]));
  expect(new Set(priorities)).toEqual(new Set([Math.min(getPriority() + 3, 19)]));
});

asRoot("with a uid, no thread keeps root's ids, and the folder, late modules and a reload work", async () => {
  const carbon = await lineServer();
  const dataDir = `${openFolder({ "data/spool/older": "" })}/data`;
  const gateway = await startGateway({ dataDir, sinks: sinkTo(carbon), process: { uid: "nobody" } });
  for (const status of threadFiles(gateway, "status")) {
    expect(new Set(idsOf(status, "Uid"))).toEqual(new Set(id("-u", "nobody")));
    expect(new Set(idsOf(status, "Gid"))).toEqual(new Set(id("-g", "nobody")));
    expect(idsOf(status, "Groups")).toEqual(id("-G", "nobody"));
  }
  expect(gateway.messages().join("\n")).toMatch(/cannot read .*config.json, so a reload will fail/);

  chmodSync(dirname(gateway.configFile), 0o755);
  const sinks = { ...sinkTo(carbon), store: { type: "whisper" } };
  expect(await gateway.reload({ sinks, admin: { enabled: true, listen: "127.0.0.1:0" } })).toMatch(/^Reloaded/);
  await sendUdp(gateway.port("statsd"), ["g:1|g"]);
  await expect.poll(() => readdirSync(dataDir, { recursive: true })).toContain("whisper/stats/gauges/g.wsp");
  expect(await gateway.reload({ process: { uid: "root" } })).toMatch(/process.uid needs a restart/);
  expect((await gateway.stop()).status).toBe(0);
  const owners = ["", ...readdirSync(dataDir, { recursive: true })].map((name) => statSync(`${dataDir}/${name}`).uid);
  expect(new Set(owners.map(String))).toEqual(new Set(id("-u", "nobody")));
  expect(gateway.messages().join("\n")).not.toMatch(/Cannot|EACCES/);
});

asRoot("numbers need no entry in passwd, and leave none of root's groups", async () => {
  const dataDir = `${openFolder()}/new/data`;
  const gateway = await startGateway({ dataDir, sinks: {} }, { args: ["--uid=54321", "--gid=54322"] });
  const [status] = threadFiles(gateway, "status");
  expect(["Uid", "Gid", "Groups"].map((field) => idsOf(status, field)[0])).toEqual(["54321", "54322", "54322"]);
  expect(statSync(dataDir)).toMatchObject({ uid: 54321, gid: 54322 });
});

asRoot("a folder that holds other files, or that another user could change meanwhile, is not given away", async () => {
  const foreign = openFolder({ "notes.txt": "" });
  const mixed = openFolder();
  mkdirSync(`${mixed}/spool`);
  chownSync(mixed, 54322, 54321);
  chmodSync(mixed, 0o775);
  for (const [dataDir, kept] of [
    [foreign, foreign],
    [mixed, `${mixed}/spool`],
  ]) {
    const starting = startGateway({ dataDir, sinks: {}, process: { uid: 54321, gid: 54321 } });
    await expect(starting).rejects.toThrow(`cannot write to ${kept}. Give it that folder with chown -R`);
    expect(statSync(kept).uid).toBe(0);
  }
});

asRoot("in the user's own folder, it gets what a gateway left as root, and nothing else", async () => {
  const outside = openFolder({ file: "" });
  const dataDir = openFolder({ "spool/older": "", "gauges.save": "" });
  symlinkSync(outside, `${dataDir}/spool/link`);
  chownSync(dataDir, 54321, 54321);
  await startGateway({ dataDir, sinks: {}, process: { uid: 54321, gid: 54321 } });
  const paths = [`${dataDir}/spool`, `${dataDir}/spool/older`, `${dataDir}/gauges.save`, outside, `${outside}/file`];
  expect(paths.map((path) => statSync(path).uid)).toEqual([54321, 54321, 0, 0, 0]);
});

test("a new folder starts once with what root's holds, unless that has a lock", () => {
  const top = scratchFolder({
    "old/spool/a": "points",
    "old/state/b": "",
    "old/notices/c": "",
    "busy/lock-0123abcd": "",
  });
  const log = { warn: () => undefined };
  expect(() => carryOver(`${top}/busy`, `${top}/new`, log)).toThrow(/so move it: it has the lock/);
  expect(readdirSync(top)).not.toContain("new");
  carryOver(`${top}/old`, `${top}/new`, log);
  writeFileSync(`${top}/old/spool/a`, "later");
  carryOver(`${top}/old`, `${top}/new`, log);
  expect(readFileSync(`${top}/new/spool/a`, "utf8")).toBe("points");
  expect(readdirSync(`${top}/new/state`)).toEqual(["b"]);
  expect(readdirSync(`${top}/new/notices`)).toEqual(["c"]);
});

asRoot("one round is taken and stored as the user", async () => {
  const sinks = { store: { type: "whisper" } };
  const cwd = openFolder({ "c.json": JSON.stringify({ dataDir: "data", sinks, process: { uid: 54321, gid: 54321 } }) });
  expect(await statsgate(["--once", "c.json"], { cwd }).exited).toMatchObject({ status: 0, stderr: "" });
  const files = readdirSync(`${cwd}/data`, { recursive: true }).filter((name) => name.endsWith(".wsp"));
  expect(new Set(files.map((name) => statSync(`${cwd}/data/${name}`).uid))).toEqual(new Set([54321]));
});

asRoot("check reads as the user, and the default folder leaves root's home", async () => {
  const cwd = openFolder({ "bucky.conf": "uid = 'nobody'\ncollectd_auth_file = 'auth'" });
  writeFileSync(`${cwd}/auth`, "a: b", { mode: 0o600 });
  const run = (...args) => statsgate([...args, "bucky.conf"], { cwd, env: { HOME: "/root" } }).exited;
  expect((await run("check")).stderr).toMatch(/auth.*(EACCES|permission)/i);
  expect((await run("check", "--uid=root")).status).toBe(0);
  expect((await run("check", "--uid=no-such-user")).stderr).toContain("cannot run as the user no-such-user");
  expect((await run("check", "--uid=54321")).stderr).toContain("so give a gid");
  const hidden = await run("check", "--data-dir", `${scratchFolder()}/new/data`);
  expect([hidden.status, hidden.stderr]).toEqual([1, expect.stringMatching(/cannot enter \S+statsgate-\w+, where/)]);
  expect(parse((await run("config")).stdout).dataDir).toBe("/var/lib/statsgate");

  const asOther = await statsgate(["check", "--uid=nobody"], { cwd, uid: 54321, gid: 54321, env: { HOME: cwd } })
    .exited;
  expect(asOther).toMatchObject({ status: 0, stderr: expect.stringContaining("only root can change them") });
});

asRoot("a user who cannot start Node, and so no room, is refused at the start", async () => {
  const folder = scratchFolder({ "config.json": JSON.stringify({ dataDir: "/", process: { uid: "nobody" } }) });
  copyFileSync(process.execPath, `${folder}/node`);
  const { exited } = launch(`${folder}/node`, [projectFile("dist/cli/main.js"), "check", `${folder}/config.json`]);
  expect(await exited).toMatchObject({ status: 1, stderr: expect.stringContaining(`cannot read ${folder}/node`) });
});
