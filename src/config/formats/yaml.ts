import {
  Composer,
  type CST,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Lexer,
  type ParsedNode,
  Parser,
  type YAMLError,
  type YAMLMap,
} from "yaml";
import { isMapping } from "../tidy.js";
import { DEEPEST, mappingOf, TOO_DEEP, unreadableAt } from "./syntax.js";

/** How much aliases may add to a file, in characters, where each value counts as at least 16. */
const MOST_REPEATED = 4_000_000;
const SMALLEST_VALUE = 16;
const QUOTE =
  "Put a value in quotes if it starts with * ! & | or >, holds a colon and a space, or has ${…} inside { } or [ ].";

interface Value {
  value: unknown;
  size: number;
  height: number;
}

/** The documents of a YAML file. Numbers and booleans stay as written, so that a secret such as `0123` is not altered. */
export function readYaml(text: string): unknown[] {
  const documents = [...new Composer({ uniqueKeys: false }).compose(tokensOf(text), true, text.length)];
  const errors = documents.flatMap((document) => document.errors);
  // Maven's `@version@` is not YAML, but can only mean that text.
  const error = errors.find(({ code, pos }) => code !== "BAD_SCALAR_START" || text[pos[0]] !== "@");
  if (error) throw unreadableAt(text, error.pos[0], `not valid YAML: ${wordsFor(error)}`);
  const reader = new Reader(text);
  return documents.map((document) => reader.read(document.contents).value);
}

/** Stops at too deep a nesting while it parses, before that has cost time and memory. */
function* tokensOf(text: string): Generator<CST.Token> {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    if (parser.stack.length > 2 * DEEPEST) throw unreadableAt(text, parser.offset, TOO_DEEP);
  }
  yield* parser.end();
}

function wordsFor({ code, message }: YAMLError): string {
  if (code === "TAB_AS_INDENT") return "a tab is used to indent. Use spaces.";
  if (code === "BAD_DQ_ESCAPE") return "a backslash in double quotes starts an escape. Use single quotes.";
  if (code === "TAG_RESOLVE_FAILED" || code === "BAD_DIRECTIVE") return `a tag cannot be read. ${QUOTE}`;
  // After a colon, the message may quote the file.
  return `${message.replace(/: .*/s, "")}. Check the indentation. ${QUOTE}`;
}

/** The library's own conversion counts uses of an anchor, and so would refuse 101 endpoints that share one. */
class Reader {
  private readonly anchors = new Map<string, Value>();
  private repeated = 0;

  constructor(private readonly text: string) {}

  read(node: ParsedNode | null): Value {
    if (node === null) return { value: null, size: SMALLEST_VALUE, height: 0 };
    const result = this.convert(node);
    if (result.height > DEEPEST) throw this.refusal(node, TOO_DEEP);
    if (node.anchor) this.anchors.set(node.anchor, result);
    return result;
  }

  private convert(node: ParsedNode): Value {
    if (isAlias(node)) {
      const anchored = this.anchors.get(node.source);
      if (!anchored) throw this.refusal(node, `an alias has no anchor before it. ${QUOTE}`);
      this.repeated += anchored.size;
      if (this.repeated > MOST_REPEATED) throw this.refusal(node, "aliases repeat more than the limit of 4 MB.");
      return anchored;
    }
    if (isSeq(node)) {
      const items = node.items.map((item) => this.read(item));
      return collection(
        items,
        items.map(({ value }) => value),
      );
    }
    if (isMap(node)) return this.mapping(node);
    // `secret: !abc` is an empty value with a tag, which is hardly what was meant.
    if (node.tag?.startsWith("!") && node.source === "") throw this.refusal(node, `a tag has no value. ${QUOTE}`);
    const value = node.value === null ? null : node.source;
    return { value, size: SMALLEST_VALUE + node.source.length, height: 0 };
  }

  private mapping(node: YAMLMap.Parsed): Value {
    const parts: Value[] = [];
    const own = [];
    const inherited = [];
    for (const pair of node.items) {
      const [key, item] = [this.read(pair.key), this.read(pair.value)];
      parts.push(key, item);
      if (isScalar(pair.key) && pair.key.type === "PLAIN" && key.value === "<<") inherited.push([item.value].flat());
      else own.push({ key: String(key.value), offset: pair.key.range[0], value: item.value });
    }
    const sources = inherited.flat();
    if (!sources.every(isMapping)) throw this.refusal(node, "<< takes a mapping, or a list of them.");
    // The mapping's own keys win, then those of the earlier source; the order of keys is the order of writing.
    const written = mappingOf(this.text, own);
    const value = {};
    for (const source of [...sources, ...sources.toReversed(), written]) Object.assign(value, source);
    return collection(parts, value);
  }

  private refusal(node: ParsedNode, problem: string): Error {
    return unreadableAt(this.text, node.range[0], problem);
  }
}

function collection(parts: readonly Value[], value: unknown): Value {
  const size = parts.reduce((sum, part) => sum + part.size, SMALLEST_VALUE);
  return { value, size, height: parts.reduce((most, part) => Math.max(most, part.height + 1), 1) };
}
