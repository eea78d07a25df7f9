import { State } from "../shell/state.js";
import { stored } from "../shell/storage.js";

interface Session {
  token?: string;
  /** The server turned the last token down. */
  refused?: boolean;
}

const saved = stored("sessionStorage", "token");

export const session = new State<Session>({ token: saved.read() });

export function signIn(token: string): void {
  // No header can carry anything else, so it cannot be a token.
  if (!/^[ -~]+$/.test(token)) {
    signOut({ refused: true });
    return;
  }
  saved.write(token);
  session.set({ token });
}

export function signOut({ refused = false } = {}): void {
  saved.write(undefined);
  session.set({ refused });
}
