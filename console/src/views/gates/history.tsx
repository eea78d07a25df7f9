import { useState } from "preact/hooks";
import { SLOW, useResource } from "../../api/resource.js";
import type { HookAnswer, MessageDetail, Pass } from "../../api/shapes.js";
import { Badge, Mark, ShadowTag } from "../../parts/badge.js";
import { Button } from "../../parts/buttons.js";
import { Block } from "../../parts/layout.js";
import { Loaded } from "../../parts/notices.js";
import { Time } from "../../parts/time.js";
import { elapsed } from "../../text/time.js";
import { pathOf } from "./answer.js";
import { OUTCOMES, STATUSES } from "./status.js";

export function Answers({ answers }: MessageDetail) {
  if (answers.length === 0) return null;
  return (
    <Block title="Answers from people">
      <ol class="timeline">
        {answers.map(({ hook, decision, reason, by, tokenId, at }) => (
          <li key={hook}>
            <Mark tone={OUTCOMES[decision].tone} icon="person" />
            <div>
              <p class="entry">
                <strong>{`${OUTCOMES[decision].label} for ${hook}${by ? ` by ${by}` : ""}`}</strong>
                <Time at={at} />
              </p>
              {reason && <p>{reason}</p>}
              {tokenId && <p class="hint">With the token {tokenId}</p>}
            </div>
          </li>
        ))}
      </ol>
    </Block>
  );
}

export function Passes(message: MessageDetail) {
  return (
    <Block title="Passes">
      {message.history.length === 0 && <p class="muted">None is on record.</p>}
      <PassList {...message} />
    </Block>
  );
}

/** Newest first. The API gives a hundred at a time. */
function PassList(message: MessageDetail) {
  const [wantsMore, setWantsMore] = useState(false);
  const oldest = message.history[0]?.number ?? 1;
  const earlier = useResource<MessageDetail>(wantsMore && `${pathOf(message)}?before=${oldest}`, SLOW);
  return (
    <>
      <ol class="timeline">
        {message.history.toReversed().map((pass) => (
          <PassEntry key={pass.number} pass={pass} isLatest={pass.number === message.passCount} />
        ))}
      </ol>
      {wantsMore && <Loaded from={earlier}>{(older) => <PassList {...older} />}</Loaded>}
      {!wantsMore && oldest > 1 && <Button onClick={() => setWantsMore(true)}>Show earlier passes</Button>}
    </>
  );
}

function PassEntry({
  pass: { number, at, status, reason, cancelled, hooks },
  isLatest,
}: {
  pass: Pass;
  isLatest: boolean;
}) {
  return (
    <li>
      <Mark {...STATUSES[status]} />
      <details open={isLatest}>
        <summary class="entry">
          <strong>{cancelled ? "Cancelled" : STATUSES[status].label}</strong>
          <span class="muted">Pass {number}</span>
          <Time at={at} />
        </summary>
        {cancelled ? (
          <p>{reason}</p>
        ) : (
          <ul class="hook-answers">
            {hooks.map((hook) => (
              <HookEntry key={`${hook.type} ${hook.name}`} {...hook} />
            ))}
          </ul>
        )}
      </details>
    </li>
  );
}

function HookEntry({ type, name, outcome, reason, until, durationMs, shadow }: HookAnswer) {
  const wasCalled = type !== "manual" && outcome !== "skipped";
  return (
    <li>
      <p class="entry">
        <strong>{name}</strong>
        <span class="muted">{wasCalled ? `${type} · ${elapsed(durationMs)}` : type}</span>
        {shadow && <ShadowTag />}
        <Badge {...OUTCOMES[outcome]} {...(shadow && { tone: "quiet" })} />
      </p>
      {outcome === "skipped" && <p class="hint">Its condition left it out.</p>}
      {(reason || until) && (
        <p class="hint">
          <bdi>{reason}</bdi>
          {until && (
            <>
              {reason ? " · until " : "Until "}
              <Time at={until} />
            </>
          )}
        </p>
      )}
    </li>
  );
}
