import { useMemo } from "preact/hooks";
import { prettyJson } from "../text/pretty-json.js";
import { CopyButton } from "./buttons.js";

/** Past this, colours would make the page slow. */
const MOST_COLOURED = 10_000;

/** A body or a command. JSON is laid out; what is copied is the text as it came. */
export function Code({ text, what }: { text: string; what: string }) {
  const content = useMemo(() => {
    const pieces = prettyJson(text);
    if (pieces.length > MOST_COLOURED) return pieces.map((piece) => piece.text).join("");
    return pieces.map(({ kind, text }) => (kind === "plain" ? text : <span class={`json-${kind}`}>{text}</span>));
  }, [text]);
  return (
    <div class="code">
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, which must work by keyboard too. */}
      <pre tabIndex={0}>{content}</pre>
      <CopyButton text={text} what={what} />
    </div>
  );
}

export function Id({ id, href }: { id: string; href?: string }) {
  return (
    <span class="id">
      <code>{href ? <a href={href}>{id}</a> : id}</code>
      <CopyButton text={id} what="the id" />
    </span>
  );
}
