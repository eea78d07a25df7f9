import { parse, TomlError } from "smol-toml";
import { Unreadable } from "../decode.js";
import { DEEPEST } from "./syntax.js";

export function readToml(text: string): unknown[] {
  try {
    return [parse(text, { integersAsBigInt: "asNeeded", maxDepth: DEEPEST })];
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    // After its first line, the message quotes the file.
    const problem = error.message.replace(/^Invalid TOML document: |\n.*/gs, "");
    throw new Unreadable(`line ${error.line}, column ${error.column}: not valid TOML: ${problem}.`);
  }
}
