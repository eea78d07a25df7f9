import { trace } from "@opentelemetry/api";
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { describe, expect, it } from "vitest";
import { openSending } from "../support/sending.js";
import { stores } from "../support/stores.js";

const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();

describe.each(stores)("on $name", ({ create }) => {
  it.each(["publish", "emit"])("traces from %s to each attempt, and sends traceparent on", async (method) => {
    const { yard, clock, receiver } = await openSending(await create(), [500, 200]);
    exporter.reset();
    const request = await trace.getTracer("test").startActiveSpan("request", async (span) => {
      await yard[method]({ type: "a", data: 1 });
      return span.spanContext();
    });
    await clock.advance("1m");

    const [publish, ...attempts] = exporter.getFinishedSpans();
    expect([publish.name, publish.parentSpanContext.spanId]).toEqual(["hookyard.publish", request.spanId]);
    expect(
      attempts.map((span) => [span.parentSpanContext.spanId, span.attributes["http.response.status_code"]]),
    ).toEqual([
      [publish.spanContext().spanId, 500],
      [publish.spanContext().spanId, 200],
    ]);
    expect(receiver.requests.map(({ headers }) => headers.traceparent)).toEqual(
      attempts.map((span) => `00-${request.traceId}-${span.spanContext().spanId}-01`),
    );
  });
});
