/** Each view has a URL, `#/section/id?filters`, so that the server needs to know none of them. */
import { signIn } from "../api/session.js";
import { address, decoded, type Query } from "../text/address.js";
import { State } from "./state.js";

export interface Route {
  path: string[];
  query: Query;
}

/** `#token=…`, or `token=…` in the query of any view. */
const TOKEN = /([#?&])token=([^&]*)&?/;

function read(): Route {
  const token = TOKEN.exec(location.hash)?.[2];
  if (token !== undefined) {
    const rest = location.hash.replace(TOKEN, "$1").replace(/[#?&]$/, "");
    history.replaceState(null, "", location.pathname + location.search + rest);
    signIn(decoded(token));
  }
  const [, path = "", query = ""] = /^#\/?([^?]*)\??(.*)/.exec(location.hash) ?? [];
  return { path: path.split("/").filter(Boolean).map(decoded), query: Object.fromEntries(new URLSearchParams(query)) };
}

export const route = new State(read());
addEventListener("hashchange", () => route.set(read()));

export const link = (path: readonly (string | undefined)[], query?: Query) => `#/${address(path, query)}`;

/** The list at `path` with other filters, from its first page. */
export const refined = (path: string[], changes: Query) =>
  link(path, { ...route.value.query, cursor: undefined, ...changes });

export function go(href: string): void {
  location.hash = href;
}
