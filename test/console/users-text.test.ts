import { execFile } from "node:child_process";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { verify } from "hookyard/verify";
import { expect, it } from "vitest";
import { scratchFolder } from "../support/processes.js";
import { openReceiver } from "../support/yards.js";
import { openPage, openServer, press, textOf, visit, withBrowser } from "./browser.js";
import { openScene } from "./scene.js";

withBrowser();

const MARKUP = `<img src=x class=planted onerror="document.title='run'"><b class=planted>bold</b>`;
const SHELL = "it's '; touch quote; ' $(touch dollar) `touch tick` \\ $HOME !! %s é";
const NUMBERS = '{"order":9123456789012345677,"price":12.50,"10":1e400,"2":-0.0}';

it("shows what strangers wrote as text, on every view", async () => {
  const id = `a/b?c#d%zz ${MARKUP}`;
  const { url, views } = await openScene({ text: MARKUP, id, json: JSON.stringify({ [MARKUP]: MARKUP }) });
  const page = await openPage(url);
  for (const [view, words] of Object.entries(views)) {
    await visit(page, view);
    await textOf(page.getByRole("main")).toContain(words);
    if (view !== "events") await textOf(page.getByRole("main")).toContain("<b class=planted>bold</b>");
    expect(await page.locator(".planted").count(), view).toBe(0);
  }
});

it("shows numbers and key order as written", async () => {
  const { url, event, delivery } = await openScene({ json: NUMBERS });
  const page = await openPage(url);
  const compact = async (locator) => (await locator.allInnerTexts()).map((text) => text.replace(/\s/g, ""));
  for (const view of [`events/${event.id}`, `deliveries/${delivery.id}`, "gates/payouts/po_1"]) {
    await visit(page, view);
    await expect.poll(async () => (await compact(page.locator(".pane pre"))).at(-1)).toContain(NUMBERS);
  }
  expect((await compact(page.locator(".pane pre")))[0]).toContain(NUMBERS.slice(1, -1));
  await textOf(page.getByRole("table")).toMatch(/order 9123456789012345677\s*price 12\.50/);
});

it.each([
  ["short", 1],
  ["longer than an argument may be", 4000],
])("copies a curl command that sends the same signed bytes, when the body is %s", async (_, times) => {
  const receiver = await openReceiver();
  const { url, yard } = await openServer();
  const tenant = "a'$(touch${IFS}tenant)";
  const fields = { url: `${receiver.url}/it's/$(id)/[1-2]`, profile: "acdp", tenant };
  const { secret } = await yard.endpoints.create(fields);
  await yard.publish({
    type: "a",
    tenant,
    rawData: `{\n\t"text":${JSON.stringify(SHELL.repeat(times))},"n":${NUMBERS}}`,
  });
  await receiver.waitFor(1);
  const [{ id }] = (await yard.deliveries.list()).data;

  const page = await openPage(url, { view: `deliveries/${id}` });
  await press(page, "Copy as curl");
  await textOf(page.getByRole("status")).toBe("Copied.");
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "pasted.sh"), await page.evaluate(() => navigator.clipboard.readText()));
  await promisify(execFile)("sh", ["pasted.sh"], { cwd, env: { PATH: process.env.PATH } });

  const [sent, pasted] = receiver.requests;
  expect(receiver.requests).toHaveLength(2);
  expect(pasted).toMatchObject({
    method: "POST",
    path: sent.path,
    body: sent.body,
    headers: { "x-tenant-id": tenant },
  });
  expect(verify(pasted.body, pasted.headers, { secret, profile: "acdp" })).toMatchObject({ type: "a" });
  expect(readdirSync(cwd)).toEqual(["pasted.sh"]);
});
