import { chromium } from "playwright-core";
import { afterAll, expect, onTestFinished } from "vitest";
import { findProgram, needPrograms } from "./programs.js";

const FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];
let launched;

afterAll(async () => (await launched)?.close());

/** A fresh tab in the system's Chromium. The test fails if the page throws or breaks its Content-Security-Policy. */
export async function openTab(context, options = {}) {
  needPrograms(context, "chromium");
  launched ??= chromium.launch({ executablePath: findProgram("chromium"), args: FLAGS });
  const page = await (await launched).newPage({ locale: "en-US", viewport: { width: 1280, height: 800 }, ...options });
  page.setDefaultTimeout(20_000);

  const faults = [];
  const requests = [];
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on(
    "console",
    (message) => /Content.Security.Policy|Trusted/i.test(message.text()) && faults.push(message.text()),
  );
  page.on("request", (request) => requests.push(new URL(request.url())));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  return { page, requests };
}

/** A headless tab is never hidden, so this tells the page that it is. */
export function setHidden(page, isHidden) {
  return page.evaluate((value) => {
    Object.defineProperty(document, "hidden", { value, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
  }, isHidden);
}

/** How many pixels of a chart's canvas have a colour, by default that of its first line. */
export function linePixels(chart, color = [59, 124, 245]) {
  return chart.locator("canvas").evaluate((canvas, [red, , blue]) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4) {
      if (Math.abs(data[at] - red) < 21 && Math.abs(data[at + 2] - blue) < 15 && data[at + 3] > 200) count++;
    }
    return count;
  }, color);
}

export async function dragAcross(page, plot, fromShare, toShare) {
  await plot.scrollIntoViewIfNeeded();
  const { x, y, width, height } = await plot.boundingBox();
  await page.mouse.move(x + width * fromShare, y + height / 2);
  await page.mouse.down();
  await page.mouse.move(x + width * toShare, y + height / 2, { steps: 4 });
  await page.mouse.up();
}
