import { reachable } from "../api/client.js";
import { signOut } from "../api/session.js";
import type { Me } from "../api/shapes.js";
import { IconButton } from "../parts/buttons.js";
import { Icon } from "../parts/icon.js";
import { link } from "./route.js";
import type { Section } from "./sections.js";
import { useValue } from "./state.js";
import { switchTheme, theme } from "./theme.js";

export function Brand({ name = "Hookyard" }: { name?: string }) {
  return (
    <p class="brand">
      <img src="icon.svg" alt="" width="24" height="24" />
      <span>{name}</span>
    </p>
  );
}

export function Sidebar({ me, sections, current }: { me: Me; sections: Section[]; current?: Section }) {
  const isLive = useValue(reachable);
  const otherTheme = useValue(theme) === "dark" ? "light" : "dark";
  return (
    <header class="sidebar">
      <Brand name={me.tenant ?? undefined} />
      <nav aria-label="Sections">
        {sections.map(({ name, title }) => (
          <a key={name} href={link([name])} aria-current={name === current?.name ? "page" : undefined}>
            <Icon name={name} />
            {title}
          </a>
        ))}
      </nav>
      <div class="account">
        <p>
          <span class={isLive ? "dot good" : "dot bad"} />
          {isLive ? "Live" : "Offline"}
          <span class="muted">· {me.role}</span>
        </p>
        <IconButton icon="theme" label={`Switch to the ${otherTheme} theme`} onClick={switchTheme} />
        <IconButton icon="leave" label="Sign out" onClick={() => signOut()} />
      </div>
    </header>
  );
}
