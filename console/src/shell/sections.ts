import { DeliveriesView } from "../views/deliveries/deliveries.js";
import { EndpointsView } from "../views/endpoints/endpoints.js";
import { EventsView } from "../views/events/events.js";
import { GatesView } from "../views/gates/gates.js";
import { LifecycleView } from "../views/lifecycle/lifecycle.js";
import { OverviewView } from "../views/overview/overview.js";

/** `name` is also the first part of its URL, its icon, and the ability that it takes. */
export const SECTIONS = [
  { name: "overview", title: "Overview", View: OverviewView },
  { name: "endpoints", title: "Endpoints", View: EndpointsView },
  { name: "events", title: "Events", View: EventsView },
  { name: "deliveries", title: "Deliveries", View: DeliveriesView },
  { name: "gates", title: "Gates", View: GatesView },
  { name: "lifecycle", title: "Lifecycle", View: LifecycleView },
] as const;

export type Section = (typeof SECTIONS)[number];
