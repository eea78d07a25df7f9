import type { ComponentChildren } from "preact";
import type { Resource } from "../api/resource.js";
import type { Tone } from "./badge.js";
import { Icon, type IconName } from "./icon.js";

interface Message {
  icon: IconName;
  title: ComponentChildren;
  children?: ComponentChildren;
}

export function Notice({ tone, icon, title, children }: Message & { tone: Tone }) {
  return (
    <div class={`notice ${tone}`}>
      <Icon name={icon} />
      <div>
        <strong>{title}</strong>
        {children}
      </div>
    </div>
  );
}

/** In place of a list that has nothing. The children say what to do next. */
export function Empty({ icon, title, children }: Message) {
  return (
    <div class="empty">
      <Icon name={icon} />
      <strong>{title}</strong>
      {children}
    </div>
  );
}

export function Problem({ children }: { children: string }) {
  return (
    <div role="alert">
      <Notice tone="bad" icon="alert" title={children} />
    </div>
  );
}

/** Shows the data once it is there, and until then that it is coming, or why it is not. */
export function Loaded<Data>({ from, children }: { from: Resource<Data>; children(data: Data): ComponentChildren }) {
  const { data, error } = from;
  // A lost server is announced once, for the whole page.
  const problem = error && error.status !== 0 && error.message;
  return (
    <>
      {problem && <Problem>{problem}</Problem>}
      {data !== undefined && children(data)}
      {data === undefined && !problem && <div class="loading" role="progressbar" aria-label="Loading" />}
    </>
  );
}
