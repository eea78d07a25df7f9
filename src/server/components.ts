import { attemptView, deliveryDetail, deliveryView } from "../delivery/view.js";
import { createdEndpoint, endpointView } from "../endpoints/view.js";
import { overviewView } from "../engine/overview.js";
import { statusView } from "../engine/status.js";
import { eventView } from "../events/events.js";
import { batchView, gateView, messageDetailView, messageView, verdictView } from "../gates/view.js";
import { decisionView, entityView, warningView } from "../lifecycle/view.js";
import { createdToken, tokenView } from "../tokens/view.js";
import { problemView } from "./problem.js";
import { eventDetail, newEvent, published } from "./routes/events.js";

/** The schemas that have a name in the OpenAPI document, and so a type of their own in a generated client. */
export const COMPONENTS = {
  Problem: problemView,
  NewEvent: newEvent,
  Published: published,
  Event: eventView,
  EventDetail: eventDetail,
  Endpoint: endpointView,
  CreatedEndpoint: createdEndpoint,
  Delivery: deliveryView,
  DeliveryDetail: deliveryDetail,
  Attempt: attemptView,
  Gate: gateView,
  Verdict: verdictView,
  Message: messageView,
  MessageDetail: messageDetailView,
  Batch: batchView,
  Entity: entityView,
  Warning: warningView,
  Decision: decisionView,
  Token: tokenView,
  CreatedToken: createdToken,
  Overview: overviewView,
  Status: statusView,
};
