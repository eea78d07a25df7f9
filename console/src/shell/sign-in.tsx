import { useEffect, useRef } from "preact/hooks";
import { signIn } from "../api/session.js";
import { Problem } from "../parts/notices.js";
import { Brand } from "./sidebar.js";

export function SignIn({ refused }: { refused?: boolean }) {
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => {
    document.title = "Sign in · Hookyard";
    input.current?.focus();
  }, []);
  const submit = (event: SubmitEvent) => {
    event.preventDefault();
    signIn(input.current?.value.trim() ?? "");
  };
  return (
    <main class="centred">
      <form class="sign-in" onSubmit={submit}>
        <Brand />
        <h1>Sign in</h1>
        {refused && <Problem>That token has expired, was revoked, or is wrong.</Problem>}
        <div class="field">
          <label for="token">Token</label>
          <input id="token" type="password" ref={input} required autocomplete="off" aria-describedby="token-hint" />
          <p class="hint" id="token-hint">
            The server's admin token, or one that was made for you. It is kept until this tab is closed.
          </p>
        </div>
        <button type="submit" class="button primary">
          Sign in
        </button>
      </form>
    </main>
  );
}
