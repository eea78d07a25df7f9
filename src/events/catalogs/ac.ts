import { z } from "zod";
import { type Catalog, integer, number } from "./catalog.js";

const anyObject = (description: string, example: object) => ({ description, schema: z.looseObject({}), example });

const REQUEST = { serviceRequestId: 1042 };
const KEY = { agentKeyId: "key_7d0c1f52" };

export const ac: Catalog = {
  "attestation.created": {
    description: "An agent proposed a trade, which now waits for the user.",
    schema: z.looseObject({
      serviceRequestId: integer,
      // Senders write an id or an amount as text or as a number.
      agentKeyId: z.union([z.string(), integer], { error: "must be text or an integer" }),
      action: z.enum(["buy", "sell"]),
      assetSymbol: z.string(),
      assetType: z.enum(["crypto", "tradfi"]),
      amountUsd: z.union([number, z.string().regex(/^-?\d+(\.\d+)?$/, "must be a number")], {
        error: "must be a number",
      }),
      rationale: z.string().nullish(),
      ipsVersion: integer,
    }),
    example: {
      ...REQUEST,
      ...KEY,
      action: "buy",
      assetSymbol: "BTC",
      assetType: "crypto",
      amountUsd: 2500,
      rationale: "Rebalance to the target allocation.",
      ipsVersion: 3,
    },
  },
  "attestation.accepted": anyObject("The user accepted a proposed trade.", REQUEST),
  "attestation.rejected": anyObject("The user rejected a proposed trade.", REQUEST),
  "attestation.expired": anyObject("The user did not answer a proposed trade in time.", REQUEST),
  "validation.blocked": anyObject("Validation did not allow a trade.", KEY),
  "key.revoked": anyObject("An agent's key was withdrawn.", KEY),
  "key.expired": anyObject("An agent's key reached the end of its life.", KEY),
};
