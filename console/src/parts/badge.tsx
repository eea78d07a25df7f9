import type { ComponentChildren } from "preact";
import { Icon, type IconName } from "./icon.js";

export type Tone = "good" | "bad" | "warn" | "info" | "quiet";

/** How a state shows: never by its colour alone. */
export interface Look {
  label: string;
  tone: Tone;
  icon: IconName;
}

export function Badge({ label, tone, icon }: Look) {
  return (
    <span class={`badge ${tone}`}>
      <Icon name={icon} />
      {label}
    </span>
  );
}

/** The round sign before an entry in a timeline or a list. */
export function Mark({ tone, icon }: Omit<Look, "label">) {
  return (
    <span class={`mark ${tone}`}>
      <Icon name={icon} />
    </span>
  );
}

export function Tag({ children }: { children: ComponentChildren }) {
  return <span class="tag">{children}</span>;
}

export function ShadowTag() {
  return (
    <span class="tag shadow" title="Its answer is recorded, but neither awaited nor obeyed.">
      Shadow
    </span>
  );
}
