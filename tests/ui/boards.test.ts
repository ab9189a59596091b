import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { linePixels, openTab, setHidden } from "../support/browser.js";
import { startGateway } from "../support/processes.js";
import { sendUdp } from "../support/sockets.js";

const HOSTILE = "<img src=x> & #?";
const EXPRESSION = `alias(stats.gauges.depth, "it's: <b>, // é")`;
/** The first two lie under it, and may be 0 throughout. */
const THIRD_LINE = [22, 163, 127];

const card = (page, name) => page.getByRole("region", { name, exact: true });
const textOf = (page, name) => expect.poll(() => card(page, name).innerText());
const boardNames = (page) => page.getByRole("navigation", { name: "Boards" }).getByRole("link");

// One story, since each gateway and tab costs seconds.
test("a newcomer sees this machine, sends a first metric, and makes a board of a chart", async (context) => {
  const { page, requests } = await openTab(context);
  const gateway = await startGateway({ standalone: true, streams: { all: [{ where: "state != nil" }, "index"] } });
  await page.clock.install();
  await page.goto(gateway.url);

  await arrive(page);
  await makeBoard(page, gateway, await copyPanel(page));
  await readBoard(page, gateway);
  await hideTab(page);
  expect(requests.filter(({ pathname }) => pathname === "/")).toHaveLength(1);
  expect(new Set(requests.map(({ origin }) => origin))).toEqual(new Set([gateway.url]));
}, 180_000);

async function arrive(page) {
  execFileSync("sh", ["-c", await page.locator(".welcome code").textContent()]);
  await expect.poll(() => linePixels(card(page, "CPU"), THIRD_LINE)).toBeGreaterThan(10);
  await textOf(page, "Memory used").toMatch(/\d %/);
  await boardNames(page).getByText("Gateway").click();
  await textOf(page, "Series held").toMatch(/^[1-9]/m);
  await expect.poll(() => linePixels(page.locator(".welcome"))).toBeGreaterThan(10);
  await page.getByRole("link", { name: "stats_counts.hello.world" }).click();
  await expect.poll(() => page.locator(".panel tbody th").allTextContents()).toEqual(["stats_counts.hello.world"]);
  await page.getByRole("treeitem", { name: "stats_counts", exact: true }).waitFor();

  // A link with parameters and no view leads to Explore, which starts with the CPU.
  await page.evaluate(() => (location.hash = "#/?from=-5min"));
  const { cpuExpression } = await (await fetch(new URL("api/v1/status", page.url()))).json();
  await expect.poll(() => page.getByLabel("Expression").inputValue()).toBe(cpuExpression);
  await page.locator(".panel tbody th", { hasText: "system" }).waitFor();
}

async function copyPanel(page) {
  // As over plain HTTP.
  await page.evaluate(() => delete Navigator.prototype.clipboard);
  const box = page.getByLabel("Expression");
  await box.fill(EXPRESSION);
  await box.press("Enter");
  await page.getByRole("button", { name: "Copy as a panel" }).click();
  await page.getByText("Copied.").waitFor();
  await box.clear();
  await box.press("Control+V");
  return box.inputValue();
}

async function makeBoard(page, gateway, copied) {
  await sendUdp(gateway.port("statsd"), ["depth:42|g\nwidth:1|g"]);
  await page.getByRole("link", { name: "Boards" }).click();
  await expect.poll(() => boardNames(page).allTextContents()).toEqual(["Machine", "Gateway"]);
  const dashboards = `
dashboards:
  Gateway: null
  "${HOSTILE}":
    from: -15min
    panels:
      ${copied}
      - { title: Wrong, chart: nonsense(a) }
      - { title: "${HOSTILE}", figure: stats.gauges.depth, unit: <b>m</b> }
      - { title: Many, figure: stats.gauges.* }
      - { title: Dead, figure: 'timeSlice(offset(scale(time("t"), 0), 99.96), "-15min", "-10min")' }
      - { title: Trouble, grid: state != "ok" }`;
  expect(await gateway.reload(stringify(gateway.config) + dashboards)).toMatch(/^Reloaded/);
  await page.getByText("There is no board named “Gateway”").waitFor();
  expect(await boardNames(page).allTextContents()).toEqual([HOSTILE, "Machine"]);
  await boardNames(page).first().click();
}

async function readBoard(page, gateway) {
  await textOf(page, HOSTILE).toContain("42 <b>m</b>");
  await textOf(page, EXPRESSION).toMatch(/é\s.*42$/s);
  await textOf(page, "Wrong").toContain('Unknown function "nonsense"');
  await textOf(page, "Many").toContain("2 series match");
  await textOf(page, "Dead").toMatch(/99\.96\s+at .*, then none for \d+ min/);
  await textOf(page, "Trouble").toContain("The index is empty");
  const body = JSON.stringify(["ok", "down"].map((state) => ({ host: state, service: HOSTILE, state, ttl: 600 })));
  await fetch(`${gateway.url}/api/v1/events`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body,
  });
  await expect.poll(() => card(page, "Trouble").getByRole("button").allTextContents()).toEqual(["✕down"]);
  expect(await page.locator("main img, main b").count()).toBe(0);

  await page.getByRole("button", { name: "15m", pressed: true }).waitFor();
  const asked = page.waitForRequest(/series\?expression=stats.gauges.depth&from=-6h/);
  await Promise.all([asked, page.getByRole("button", { name: "6h" }).click()]);
  expect(page.url()).toContain("from=-6h");
  expect(await boardNames(page).last().getAttribute("href")).toBe("#/boards?board=Machine&from=-6h");

  await page.setViewportSize({ width: 360, height: 700 });
  await expect.poll(() => page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
}

/** The page's own `fetch` is replaced, so that requests are counted as they begin, and end when the test says. */
async function hideTab(page) {
  await page.evaluate(() => {
    const real = fetch;
    window.held = [];
    window.fetch = (url, options) =>
      /series|index|annotations/.test(url)
        ? new Promise((resolve) => window.held.push(() => resolve(Response.json([]))))
        : real(url, options);
  });
  const held = () => page.evaluate(() => window.held.length);
  await boardNames(page).last().click();
  await card(page, "CPU").waitFor();
  await page.evaluate(() => window.held.splice(0).forEach((answer) => answer()));
  await expect.poll(held).toBe(3);

  await setHidden(page, true);
  await page.evaluate(() => window.held.splice(0).forEach((answer) => answer()));
  await page.clock.fastForward(60_000);
  expect(await held()).toBe(0);
  await setHidden(page, false);
  await expect.poll(held).toBe(3);
}
