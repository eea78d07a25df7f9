import { isAlias, isMap, isScalar, isSeq, type ParsedNode, type YAMLMap } from "yaml";
import { isMapping } from "../tidy.js";
import { DEEPEST, mappingOf, TOO_DEEP, unreadableAt } from "./syntax.js";
import { documentsOf, QUOTE } from "./yaml-syntax.js";

/** How much aliases may add to a file, in characters, where each value counts as at least 16. */
const MOST_REPEATED = 4_000_000;
const SMALLEST_VALUE = 16;

interface Value {
  value: unknown;
  size: number;
  height: number;
}

/** The documents of a YAML file. Numbers and booleans stay as written, so that a secret such as `0123` is not altered. */
export function readYaml(text: string): unknown[] {
  const reader = new Reader(text);
  return Array.from(documentsOf(text), (contents) => reader.read(contents).value);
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
