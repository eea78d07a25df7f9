import type { Mistake } from "../../core/errors.js";
import type { Environment } from "../expand.js";
import { readConfigFile } from "../files.js";
import type { Mapping } from "../tidy.js";
import { readAcdp } from "./acdp.js";
import { readAperture } from "./aperture.js";
import { readManifest } from "./manifest.js";
import { isBlankOwnFile, keysMeantForHookyard, readOwn } from "./own.js";
import type { Piece, Source } from "./reader.js";
import { readRelay } from "./relay.js";

const FOREIGN_READERS = [readRelay, readAcdp, readAperture, readManifest];

/** What a file gives, in whichever formats its content shows. Throws `Unreadable`. */
export async function piecesOf(
  file: string,
  inFolder: boolean,
  env: Environment,
  findings: { mistakes: Mistake[]; warnings: Mistake[] },
): Promise<Piece[]> {
  const { format, documents, misshapen, guessed } = await readConfigFile(file);
  const source: Source = { file, format, inFolder, env, mistakes: [], warnings: [] };
  if (!misshapen && isBlankOwnFile(documents, file)) return [{ options: {}, origins: [] }];
  const pieces = await piecesOfDocuments(documents, source);
  if (guessed && pieces.length > 0) {
    source.warnings.push({ path: "", message: "is not UTF-8, and was read as Windows-1252. Save it as UTF-8." });
  }
  for (const kind of ["mistakes", "warnings"] as const) {
    for (const finding of source[kind]) findings[kind].push({ file, ...finding });
  }
  return pieces;
}

/** One foreign document makes the whole file another program's: the `server` in its next one is not Hookyard's. */
async function piecesOfDocuments(documents: Mapping[], source: Source): Promise<Piece[]> {
  const foreign: Piece[] = [];
  for (const document of documents) {
    for (const read of FOREIGN_READERS) {
      const piece = await read(document, source);
      if (piece) foreign.push(piece);
    }
  }
  if (foreign.length === 0) return documents.flatMap((document) => readOwn(document, source) ?? []);
  for (const path of new Set(documents.flatMap((document) => keysMeantForHookyard(document, source.file)))) {
    source.warnings.push({
      path,
      message: "is ignored, because this file is in a foreign format. Give it its own file.",
    });
  }
  return foreign;
}
