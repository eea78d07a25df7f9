import { Composer, CST, type ErrorCode, Lexer, type ParsedNode, Parser, type YAMLError } from "yaml";
import { DEEPEST, TOO_DEEP, unreadableAt } from "./syntax.js";
import { Tally } from "./tally.js";

export const QUOTE =
  "Put a value in quotes if it starts with * ! & | or >, holds a colon and a space, or has ${…} inside { } or [ ].";

/** The lexemes that begin a value. That of a plain or block scalar is a mark, which its text follows. */
const VALUE_STARTS = /^(alias|.*scalar|flow-(map|seq)-start|seq-item-ind|doc-start|explicit-key-ind)$/;

/** The syntax tree of each document. Throws `Unreadable` at the first error. */
export function* documentsOf(text: string): Generator<ParsedNode | null> {
  for (const { errors, contents } of frugalComposer().compose(tokensOf(text), true, text.length)) {
    const [error] = errors;
    if (error) throw unreadableAt(text, error.pos[0], `not valid YAML: ${wordsFor(error)}`);
    yield contents;
  }
}

/** Stops at too deep a nesting or too many values while it parses, before they have cost time and memory. */
function* tokensOf(text: string): Generator<CST.Token> {
  const parser = new Parser();
  const tally = new Tally();
  let previous = "";
  let lastStart = "";
  for (const lexeme of new Lexer().lex(text)) {
    if (previous !== CST.SCALAR) {
      const type = CST.tokenType(lexeme) ?? "";
      const starts = VALUE_STARTS.test(type);
      // A dash counts for its item, which may be empty.
      tally.add(starts && !(lastStart === "seq-item-ind" && type.endsWith("scalar")));
      if (starts) lastStart = type;
    }
    previous = lexeme;
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === "error") return;
    }
    if (parser.stack.length > 2 * DEEPEST) throw unreadableAt(text, parser.offset, TOO_DEEP);
  }
  yield* parser.end();
}

/** The library keeps an `Error` for each fault and warning, which can fill the heap, and has no option against it. */
function frugalComposer(): Composer {
  const composer = new Composer({ uniqueKeys: false });
  const keep = Reflect.get(composer, "onError");
  let failed = false;
  Reflect.set(composer, "onError", (source: unknown, code: ErrorCode, message: string, isWarning?: boolean) => {
    // Maven's `@version@` is not YAML, but can only mean that text.
    if (failed || isWarning || (code === "BAD_SCALAR_START" && message.endsWith("@"))) return;
    failed = true;
    keep(source, code, message);
  });
  return composer;
}

function wordsFor({ code, message }: YAMLError): string {
  if (code === "TAB_AS_INDENT") return "a tab is used to indent. Use spaces.";
  if (code === "BAD_DQ_ESCAPE") return "a backslash in double quotes starts an escape. Use single quotes.";
  if (code === "TAG_RESOLVE_FAILED" || code === "BAD_DIRECTIVE") return `a tag cannot be read. ${QUOTE}`;
  // After a colon, the message may quote the file.
  return `${message.replace(/: .*/s, "")}. Check the indentation. ${QUOTE}`;
}
