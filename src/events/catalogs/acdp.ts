import { z } from "zod";
import { type Catalog, integer } from "./catalog.js";

const REGISTRY = "registry.example.com";
const CONTEXT = `acdp://${REGISTRY}/7d0c1f52-3b8e-4a96-9c41-5e2f8a6b0d13`;
const AT = "2027-03-02T09:15:00.120Z";

export const acdp: Catalog = {
  "context.published": {
    description: "An agent published a context, or a new version of one.",
    schema: z.looseObject({
      registry_authority: z.string(),
      registry_base_url: z.string(),
      ctx_id: z.string(),
      lineage_id: z.string(),
      agent_id: z.string(),
      context_type: z.string(),
      visibility: z.enum(["public", "restricted", "private"]),
      version: integer,
      created_at: z.string(),
      derived_from: z.array(z.string()).optional().describe("The ids of the contexts that it was made from."),
      run_id: z.string().optional().describe("The publisher's X-Run-Id header."),
      key_fingerprint: z.string().optional().describe("Only from a registry that issues receipts."),
      registry_receipt: z.looseObject({}).optional().describe("Only from a registry that issues receipts."),
    }),
    example: {
      registry_authority: REGISTRY,
      registry_base_url: `https://${REGISTRY}`,
      ctx_id: CONTEXT,
      lineage_id: "lineage-5e2f8a6b",
      agent_id: "did:web:agents.example.com:forecaster",
      context_type: "analysis",
      visibility: "public",
      version: 1,
      created_at: AT,
    },
  },
  "context.retrieved": {
    description: "A context was read.",
    schema: z.looseObject({
      registry_authority: z.string(),
      ctx_id: z.string(),
      requester_did: z.string().nullable().describe("Null for an anonymous read."),
      at: z.string(),
    }),
    example: { registry_authority: REGISTRY, ctx_id: CONTEXT, requester_did: null, at: AT },
  },
  "search.executed": {
    description: "The registry was searched.",
    schema: z.looseObject({
      registry_authority: z.string(),
      query: z.string().nullable(),
      result_count: integer,
      requester_did: z.string().nullable(),
      at: z.string(),
    }),
    example: { registry_authority: REGISTRY, query: "forecast", result_count: 3, requester_did: null, at: AT },
  },
};
