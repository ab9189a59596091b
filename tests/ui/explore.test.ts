import { expect, test } from "vitest";
import { dragAcross, linePixels, openTab, setHidden } from "../support/browser.js";
import { startGateway } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { sendUdp } from "../support/sockets.js";

const STORE = { sinks: { store: { type: "whisper" } } };
const HOSTILE = "<img/src=x/onerror=alert(1)>";

const legendOf = (page) => page.locator(".panel .legend tbody th").allTextContents();
const stateOf = (page) => new URLSearchParams(page.url().split("?")[1]);
const focusOf = (page) => page.evaluate(() => document.activeElement.textContent);
const item = (page, name) => page.getByRole("treeitem", { name, exact: true });

test("expressions, ranges and zooms live in the URL, an error costs the other lines nothing, and a hidden tab asks for nothing", async (context) => {
  const { page } = await openTab(context, { timezoneId: "Asia/Tokyo" });
  const gateway = await startGateway(STORE);
  await sendUdp(gateway.port("statsd"), ["depth:42|g"]);
  await page.clock.install();
  await page.goto(gateway.url);
  const box = page.getByLabel("Expression");
  await box.fill("scale(stats.gauges.depth, 2)\nnoSuchFunction(a)");
  await box.press("Enter");
  const last = () => page.locator(".panel td.value").allTextContents();
  await expect.poll(last).toEqual(["84"]);
  expect(await page.locator("#expression-errors").textContent()).toMatch(/^Line 2: .*noSuchFunction/);
  await expect.poll(() => linePixels(page.locator(".panel"))).toBeGreaterThan(10);

  await setHidden(page, true);
  await sendUdp(gateway.port("statsd"), ["depth:2|g"]);
  const stored = () => fetch(`${gateway.url}/render?target=stats.gauges.depth&from=-1min&format=raw`);
  await expect.poll(async () => (await stored()).text()).toMatch(/,2\b[^|]*$/);
  const asked = [];
  page.on("request", (request) => asked.push(request.url()));
  await page.clock.runFor(60_000);
  expect([await last(), asked]).toEqual([["84"], []]);
  await setHidden(page, false);
  await expect.poll(last).toEqual(["4"]);

  await page.getByRole("button", { name: "15m" }).click();
  await dragAcross(page, page.locator(".panel .u-over"), 0.25, 0.75);
  await expect.poll(() => stateOf(page).get("until")).toMatch(/^\d{10}$/);
  expect(Number(stateOf(page).get("until"))).toBeGreaterThan(Number(stateOf(page).get("from")));
  await page.goBack();
  await page.getByRole("button", { name: "15m", pressed: true }).waitFor();
  await page.reload();
  expect(await box.inputValue()).toBe("scale(stats.gauges.depth, 2)\nnoSuchFunction(a)");

  await page.getByLabel("From").fill("2024-03-01 09:00");
  await page.getByLabel("From").press("Enter");
  expect(stateOf(page).get("from")).toBe(String(Date.UTC(2024, 2, 1) / 1000));
});

test("the tree and the chart work by keyboard, also with thousands of children", async (context) => {
  const { page } = await openTab(context);
  const files = Array.from({ length: 3000 }, (_, index) => [`whisper/many/n${1000 + index}.wsp`, ""]);
  const gateway = await startGateway({ ...STORE, dataDir: scratchFolder(Object.fromEntries(files)) });
  await sendUdp(gateway.port("statsd"), ["a:1|g\nb:2|g\nb.c:3|g"]);
  await page.goto(gateway.url);
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await item(page, "many").waitFor();
  await page.getByLabel("Search series").focus();
  await press("Tab", "ArrowRight");
  await item(page, "Show more (2,800 left)").focus();
  expect(await item(page, "n1000").getAttribute("aria-setsize")).toBe("3000");
  await press("Enter");
  expect(await focusOf(page)).toBe("n1200");
  await press("ArrowLeft", "ArrowLeft");
  expect(await item(page, "many").getAttribute("aria-expanded")).toBe("false");

  await item(page, "stats").waitFor();
  await press("s", "ArrowRight");
  await item(page, "gauges").press("ArrowRight");
  // "b" is both a branch and a series.
  await expect.poll(() => item(page, "b").count()).toBe(2);
  await press("ArrowRight", "ArrowDown", "Enter", "ArrowDown", "Space");
  await expect.poll(() => legendOf(page)).toEqual(["stats.gauges.a", "stats.gauges.b"]);
  expect(await page.getByRole("treeitem", { selected: true }).count()).toBe(2);
  expect(await page.locator('.tree [tabindex="0"]').count()).toBe(1);

  await page.locator(".panel .plot").press("ArrowLeft");
  await expect.poll(() => page.locator(".panel th.value").textContent()).toMatch(/\d\d:\d\d:\d\d$/);

  await page.getByLabel("Search series").fill("MANY n3999");
  await expect.poll(() => page.getByRole("treeitem").allTextContents()).toEqual(["many.n3999"]);
  expect(stateOf(page).get("search")).toBe("MANY n3999");
});

test("a hostile tag value and annotation stay text, and annotations of one moment can each be hovered", async (context) => {
  const { page, requests } = await openTab(context);
  const gateway = await startGateway(STORE);
  const event = `_e{${HOSTILE.length},8}:${HOSTILE}|<b>x</b>`;
  const titles = ["one", "two", "six"];
  const events = [event, ...titles.map((title) => `_e{3,1}:${title}|x`)];
  await sendUdp(gateway.port("statsd"), [`load:7|g|#who:${HOSTILE}`, events.join("\n")]);
  // The tree shows what the store had when the page was opened.
  const stored = async () =>
    (await fetch(`${gateway.url}/render?target=seriesByTag('name=stats.gauges.load')&from=-1min`)).json();
  await expect.poll(stored, { interval: 250, timeout: 40_000 }).toHaveLength(1);
  await page.goto(gateway.url);
  await item(page, "Tagged series").click();
  await item(page, "stats.gauges.load").click();
  await item(page, `who=${HOSTILE}`).click();
  await expect.poll(() => legendOf(page)).toEqual([`stats.gauges.load;who=${HOSTILE}`]);

  for (const title of titles) {
    await page.locator(".flag", { hasText: new RegExp(`^${title}$`) }).hover();
    expect(await page.locator(".story:visible strong").allTextContents()).toEqual([title]);
  }
  const note = page.getByRole("note", { name: HOSTILE });
  await note.focus();
  expect(await note.locator(".story").innerText()).toContain(`${HOSTILE}\n<b>x</b>`);
  expect(await page.locator("main img, main b").count()).toBe(0);
  expect(requests.filter(({ pathname }) => pathname.startsWith("/x"))).toEqual([]);
});
