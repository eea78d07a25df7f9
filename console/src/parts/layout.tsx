import type { ComponentChildren } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { go } from "../shell/route.js";
import { Icon } from "./icon.js";

interface Titled {
  title: ComponentChildren;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

/** The top of a view. The children go under the title. */
export function Heading({ title, actions, children }: Titled) {
  return (
    <header class="heading">
      <div>
        <h1>{title}</h1>
        {children && <p>{children}</p>}
      </div>
      {actions && <div class="actions">{actions}</div>}
    </header>
  );
}

export function Card({ title, actions, children }: Titled) {
  return (
    <section class="card">
      <header>
        <h2>{title}</h2>
        {actions}
      </header>
      {children}
    </section>
  );
}

/** A part of a pane. */
export function Block({ title, actions, children }: Titled) {
  return (
    <section class="block">
      <header>
        <h3>{title}</h3>
        {actions}
      </header>
      {children}
    </section>
  );
}

/** Names and values. One without a value is left out. */
export function Facts({ of }: { of: Record<string, ComponentChildren> }) {
  return (
    <dl class="facts">
      {Object.entries(of).map(
        ([name, value]) =>
          value && (
            <div key={name}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </div>
          ),
      )}
    </dl>
  );
}

/** A list with its chosen item beside it, or on a narrow screen, in its place. */
export function Split({ pane, children }: { pane: ComponentChildren; children: ComponentChildren }) {
  return (
    <div class={pane ? "split open" : "split"}>
      <div class="split-list">{children}</div>
      {pane}
    </div>
  );
}

/** The chosen item of a {@link Split}. Escape leads `back`. */
export function Pane({ label, back, children }: { label: string; back: string; children: ComponentChildren }) {
  const element = useRef<HTMLElement>(null);
  useEffect(() => {
    const opener = document.activeElement;
    // Where it has taken the list's place, it takes the focus too.
    if (opener instanceof HTMLElement && opener !== document.body && opener.checkVisibility()) return;
    element.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, []);
  useEffect(() => {
    const close = ({ key }: KeyboardEvent) => {
      if (key === "Escape" && !document.querySelector("dialog[open]")) go(back);
    };
    addEventListener("keydown", close);
    return () => removeEventListener("keydown", close);
  }, [back]);
  return (
    <section class="pane" aria-label={label} tabIndex={-1} ref={element}>
      <a class="icon-button close" href={back} aria-label="Close" title="Close (Esc)">
        <Icon name="cross" />
      </a>
      {children}
    </section>
  );
}

export function PaneHeading({ kind, title, actions, children }: Titled & { kind: string }) {
  return (
    <header class="pane-heading">
      <p class="eyebrow">{kind}</p>
      <div class="pane-title">
        <h2>{title}</h2>
        {children}
      </div>
      {actions && <div class="actions">{actions}</div>}
    </header>
  );
}
