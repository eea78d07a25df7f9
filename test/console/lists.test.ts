import { expect, it } from "vitest";
import { follow, openPage, openServer, paneOf, textOf, visit, withBrowser } from "./browser.js";
import { openScene } from "./scene.js";

withBrowser();

const linksIn = (page) => textOf(page.locator(".split-list tbody a"));

async function search(page, label, text) {
  await page.getByLabel(label, { exact: true }).fill(text);
  await page.keyboard.press("Enter");
}

it("filters deliveries, and keeps the filters in the URL", async () => {
  const { url, healthy } = await openScene();
  const page = await openPage(url, { view: "deliveries" });
  await linksIn(page).toBe("order.placed\ninvoice.paid");
  await follow(page, "Failed");
  await linksIn(page).toBe("invoice.paid");
  await search(page, "Tenant", "zenith");
  await textOf(page.getByRole("main")).toContain("No deliveries match");
  await follow(page, "All");
  await page.reload();
  await linksIn(page).toBe("order.placed");

  await search(page, "Tenant", "");
  await search(page, "Event type", " invoice.paid ");
  await linksIn(page).toBe("invoice.paid");
  await visit(page, "deliveries");
  await page.getByLabel("Endpoint", { exact: true }).selectOption(healthy.id);
  await linksIn(page).toBe("order.placed");
});

it("finds things by id", async () => {
  const { url, event, delivery } = await openScene();
  const page = await openPage(url, { view: "deliveries" });
  await search(page, "Delivery or event id", event.id);
  await linksIn(page).toBe("invoice.paid");
  await search(page, "Delivery or event id", delivery.id);
  await textOf(paneOf(page, "Delivery")).toContain(delivery.id);

  await follow(page, "Events");
  await search(page, "Event id", event.id);
  await textOf(paneOf(page, "Event")).toContain("invoice.paid");
  await search(page, "Event id", "nothing");
  await textOf(paneOf(page, "Event")).toContain('There is no event "nothing".');

  await follow(page, "Gates");
  await search(page, "Message id", "po_1");
  await textOf(paneOf(page, "Message")).toContain("It waits for an answer from finance.");
});

it("shows new events by itself, and pages through old ones", async () => {
  const { url, yard } = await openServer();
  const page = await openPage(url, { view: "events" });
  await textOf(page.getByRole("main")).toContain("No events yet");
  await yard.publishBatch(Array.from({ length: 51 }, (_, index) => ({ type: `n${index}`, data: {} })));
  await linksIn(page).toMatch(/^n50\n.*\nn1$/s);
  await follow(page, "Older");
  await linksIn(page).toBe("n0");
  await follow(page, "Newest");
  await linksIn(page).toMatch(/^n50\n/);
});

it("works by keyboard", async () => {
  const { url } = await openScene();
  const page = await openPage(url, { view: "deliveries" });
  await linksIn(page).toContain("invoice.paid");
  await page.keyboard.press("Tab");
  await textOf(page.locator(":focus")).toBe("Skip to the content");
  await page.keyboard.press("Enter");
  while ((await page.locator("td :focus").count()) === 0) await page.keyboard.press("Tab");
  await page.keyboard.press("ArrowDown");
  await page.keyboard.press("Enter");
  await textOf(paneOf(page, "Delivery")).toContain("Failed");
  await page.keyboard.press("Escape");
  await expect.poll(() => paneOf(page, "Delivery").count()).toBe(0);
  await textOf(page.locator(":focus")).toBe("invoice.paid");
});

it("says what to do next where there is nothing yet", async () => {
  const page = await openPage((await openServer()).url);
  for (const [section, words] of Object.entries({
    Overview: "Add an endpoint",
    Endpoints: "Add one",
    Events: "/v1/events",
    Deliveries: "Set up a receiver",
    Gates: "Declare one in the config",
    Lifecycle: "Declare them in the config",
  })) {
    await follow(page, section);
    await textOf(page.locator(".empty")).toContain(words);
  }
});
