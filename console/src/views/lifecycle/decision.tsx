import { SLOW, useResource } from "../../api/resource.js";
import type { Decision, Entity } from "../../api/shapes.js";
import { Badge, ShadowTag } from "../../parts/badge.js";
import { Id } from "../../parts/code.js";
import { Block, Facts, Pane, PaneHeading } from "../../parts/layout.js";
import { Loaded, Notice } from "../../parts/notices.js";
import { Time } from "../../parts/time.js";
import { address } from "../../text/address.js";
import { counted } from "../../text/numbers.js";
import { elapsed } from "../../text/time.js";
import { HookOrder } from "./entity.js";
import { effectOf, lookOf } from "./outcome.js";

export function DecisionPane({ id, entities, back }: { id: string; entities: Entity[]; back: string }) {
  const decision = useResource<Decision>(address(["decisions", id]), SLOW);
  return (
    <Pane label="Decision" back={back}>
      <Loaded from={decision}>
        {(data) => <Details decision={data} entity={entities.find(({ name }) => name === data.entity)} />}
      </Loaded>
    </Pane>
  );
}

function Details({ decision, entity }: { decision: Decision; entity?: Entity }) {
  const { id, at, hook, type, operation, message, status, shadow, attemptCount, durationMs } = decision;
  const declared = entity?.hooks.find(({ name }) => name === hook);
  const look = lookOf(decision);
  return (
    <>
      <PaneHeading kind={`Decision of a ${type} hook`} title={hook}>
        <Badge {...look} />
        {shadow && <ShadowTag />}
      </PaneHeading>
      <Notice {...look} title={message ?? effectOf(decision)}>
        {message && <p>{effectOf(decision)}</p>}
      </Notice>
      <Facts
        of={{
          Entity: decision.entity,
          Operation: operation,
          Hook: declared && <code>{declared.url ?? declared.handler}</code>,
          Status: status,
          Took: `${elapsed(durationMs)}, in ${counted(attemptCount, "attempt")}`,
          Asked: <Time at={at} full />,
          Id: <Id id={id} />,
        }}
      />
      {entity && (
        <Block title={`The hooks of ${entity.name}`}>
          <HookOrder {...entity} marked={hook} />
        </Block>
      )}
    </>
  );
}
