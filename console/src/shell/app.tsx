import { useEffect, useErrorBoundary, useRef } from "preact/hooks";
import { reachable } from "../api/client.js";
import { SLOW, useResource } from "../api/resource.js";
import { session } from "../api/session.js";
import type { Me } from "../api/shapes.js";
import { Icon } from "../parts/icon.js";
import { Heading } from "../parts/layout.js";
import { Loaded, Problem } from "../parts/notices.js";
import { Toast } from "../parts/toast.js";
import { Role, useMay } from "./access.js";
import { route } from "./route.js";
import { SECTIONS, type Section } from "./sections.js";
import { Sidebar } from "./sidebar.js";
import { SignIn } from "./sign-in.js";
import { useValue } from "./state.js";

export function App() {
  const { token, refused } = useValue(session);
  return token ? <SignedIn key={token} /> : <SignIn refused={refused} />;
}

function SignedIn() {
  const me = useResource<Me>("me", SLOW);
  const isReachable = useValue(reachable);
  return (
    <>
      {!isReachable && (
        <p class="lost" role="alert">
          <Icon name="alert" />
          The server cannot be reached. What you see may be out of date. Trying again…
        </p>
      )}
      {me.data ? (
        <Role.Provider value={me.data.role}>
          <Frame me={me.data} />
        </Role.Provider>
      ) : (
        <main class="centred">
          <Loaded from={me}>{() => null}</Loaded>
        </main>
      )}
      <Toast />
    </>
  );
}

function Frame({ me }: { me: Me }) {
  const may = useMay();
  const main = useRef<HTMLElement>(null);
  const sections = SECTIONS.filter(({ name }) => may(name));
  const [wanted = sections[0]?.name] = useValue(route).path;
  const current = sections.find(({ name }) => name === wanted);
  useEffect(() => {
    document.title = `${current?.title ?? "Not found"} · Hookyard`;
    scrollTo(0, 0);
  }, [current]);
  return (
    <div class="frame">
      <button type="button" class="button skip" onClick={() => main.current?.focus()}>
        Skip to the content
      </button>
      <Sidebar me={me} sections={sections} current={current} />
      <main ref={main} tabIndex={-1}>
        {current ? (
          <Content key={current.name} section={current} />
        ) : (
          <Heading title="Not found">There is no such page, or your token does not open it.</Heading>
        )}
      </main>
    </div>
  );
}

function Content({ section: { View } }: { section: Section }) {
  const [fault] = useErrorBoundary(reportError);
  useValue(route);
  return fault ? <Problem>This view could not be drawn. Reload the page.</Problem> : <View />;
}
