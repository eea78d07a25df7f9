import {
  type Attributes,
  type Context,
  context,
  isSpanContextValid,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import { VERSION } from "../core/version.js";

const TRACEPARENT = /^00-([0-9a-f]{32})-([0-9a-f]{16})-([0-9a-f]{2})$/;

/** Does nothing until the application registers an OpenTelemetry SDK. */
const tracer = trace.getTracer("hookyard", VERSION);

/** Starts a span under `traceparent` if there is one, else under the caller's active span. */
export function startPublishSpan(attributes: Attributes, traceparent?: string): Span {
  const parent = contextOf(traceparent) ?? context.active();
  return tracer.startSpan("hookyard.publish", { kind: SpanKind.PRODUCER, attributes }, parent);
}

/** Starts a span under the stored `traceparent`: whatever happens to be active here is another event's. */
export function startAttemptSpan(attributes: Attributes, traceparent: string | null): Span {
  const parent = contextOf(traceparent) ?? ROOT_CONTEXT;
  return tracer.startSpan("hookyard.attempt", { kind: SpanKind.CLIENT, attributes }, parent);
}

export function endSpan(span: Span, error?: string | null): void {
  if (error) span.setStatus({ code: SpanStatusCode.ERROR, message: error });
  span.end();
}

/** The W3C header that continues a span's trace, by default the active one's. Null when there is no trace. */
export function traceparentOf(span: Span | undefined = trace.getActiveSpan()): string | null {
  const ids = span?.spanContext();
  if (!ids || !isSpanContextValid(ids)) return null;
  return `00-${ids.traceId}-${ids.spanId}-${ids.traceFlags.toString(16).padStart(2, "0")}`;
}

function contextOf(traceparent: string | null | undefined): Context | undefined {
  const [, traceId, spanId, flags] = (traceparent && TRACEPARENT.exec(traceparent)) || [];
  if (!traceId || !spanId || !flags) return undefined;
  return trace.setSpanContext(ROOT_CONTEXT, {
    traceId,
    spanId,
    traceFlags: Number.parseInt(flags, 16),
    isRemote: true,
  });
}
