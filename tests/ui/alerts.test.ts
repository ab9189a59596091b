import { expect, test } from "vitest";
import { openTab } from "../support/browser.js";
import { httpReceiver } from "../support/receiver.js";
import { startIndexing } from "../support/riemann.js";
import { scratchFile } from "../support/scratch.js";

test("Alerts says how to fill the index, follows it, and works by keyboard and by link", async (context) => {
  const { page } = await openTab(context);
  const gateway = await startIndexing();
  await page.goto(`${gateway.url}/#/alerts`);
  await page.getByText("The index is empty").waitFor();

  const cells = () => page.locator(".grid button").allTextContents();
  const shown = expect.poll(cells, { timeout: 10_000 });
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await gateway.send(
    { host: "web10", service: "<img src=x>", state: "critical", double: 97, description: "<b>hot</b>" },
    { host: "web2", service: "<img src=x>", state: "ok" },
    { host: "web2", service: "disk", state: "warning" },
  );
  await shown.toEqual(["✓ok", "▲warning", "✕critical97"]);
  expect(await page.getByRole("columnheader").allInnerTexts()).toEqual(["Host", "<img src=x>", "disk"]);

  await page.getByLabel("Query").focus();
  await press("Tab", "Tab", "ArrowDown");
  await gateway.send({ host: "db", service: "disk" });
  await shown.toHaveLength(4);
  await press("Enter");
  const details = page.getByRole("region", { name: "Event" });
  await details.getByText("<b>hot</b>").waitFor();

  await page.getByLabel("Query").fill("state = critical");
  await press("Enter");
  await page.getByText('Text takes double quotes: "critical"').waitFor();
  await page.getByLabel("Query").fill("state = 'critical'");
  await press("Enter");
  await page.getByText(/double quotes.*column 9/).waitFor();
  await page.getByLabel("Query").fill('state = "critical"');
  await press("Enter");
  await shown.toEqual(["✕critical97"]);
  await page.reload();
  await details.getByRole("button", { name: "Close" }).focus();
  await press("Escape");
  await details.waitFor({ state: "hidden" });
  await gateway.send({ host: "web10", service: "<img src=x>", state: "ok" });
  await page.getByText("No event matches").waitFor();
});

test("a large index keeps its trouble in the grid, Streams explains an alert, and neither widens a narrow page", async (context) => {
  const { page } = await openTab(context, { viewport: { width: 360, height: 700 }, colorScheme: "dark" });
  const pager = await httpReceiver([400]);
  const gateway = await startIndexing({
    sinks: { pager: { type: "webhook", url: pager.url } },
    streams: {
      all: [{ where: "host != nil" }, "index"],
      paging: [{ where: 'state = "down"' }, { output: "pager" }, { where: 'service = "<b>never</b>"' }],
    },
  });
  const calm = Array.from({ length: 2500 }, (_, n) => ({
    host: `h${n % 250}`,
    service: `s${Math.floor(n / 250)}`,
    state: "ok",
  }));
  await gateway.send(...calm, { host: "z".repeat(300), service: "<i>last</i>", state: "down" });
  await page.goto(`${gateway.url}/#/alerts`);
  await page.getByText(/of 2,501 events/).waitFor();
  expect(await page.locator(".tone-bad").count()).toBe(1);
  const width = () => page.evaluate(() => document.documentElement.scrollWidth);
  const card = (name) => page.getByRole("region", { name });
  const rows = (name) => expect.poll(() => card(name).locator("tbody tr").allInnerTexts(), { timeout: 20_000 });
  const notified = [expect.stringMatching(/paging\s+pager\s+z+… · <i>last<\/i> · down\s+dropped\s+1 attempt.*400/)];
  await rows("Latest notifications").toEqual(notified);
  expect(await width()).toBe(360);

  await card("Latest notifications").getByRole("link", { name: "paging" }).click();
  await rows("Steps").toEqual([
    expect.stringMatching(/^1 where state = "down"\s+\d+,\d{3}\s+1\s.*<i>last<\/i> · down$/s),
    expect.stringMatching(/^2 output pager\s+1\s+1\s/),
    expect.stringMatching(/^3 where service = "<b>never<\/b>"\s+1\s+none/),
  ]);
  await rows("Latest notifications").toEqual(notified);
  expect(await width()).toBe(360);
  await page.getByRole("link", { name: "all", exact: true }).click();
  await card("Steps").getByText("host != nil").waitFor();
  await rows("Latest notifications").toEqual([]);

  const slow = (n) => ({ host: "<u>slow</u>", service: `s${n}`, time: Math.floor(Date.now() / 1000) - 630 });
  await gateway.send(slow(1), slow(2));
  await page.goto(`${gateway.url}/#/status`);
  await rows("Hosts whose clocks are off").toEqual([expect.stringMatching(/^<u>slow<\/u>\s+1\d min behind$/)]);
});

test("a suspended stream shows in Alerts, and its room's failure in Status", async (context) => {
  const { page } = await openTab(context);
  const modules = [scratchFile("exit.mjs", "export const exit = () => process.exit(3);")];
  const gateway = await startIndexing({ flushInterval: "100ms", rules: { modules }, streams: { s: ["exit"] } });
  await expect.poll(() => gateway.messages().join()).toContain("The stream s is suspended");
  await page.goto(`${gateway.url}/#/alerts`);
  await page.getByText(/^The stream s is suspended until .*\d or a reload\.$/).waitFor();
  await page.goto(`${gateway.url}/#/status`);
  await page.getByRole("region", { name: "Rooms" }).getByText("failed recently").waitFor();
});
