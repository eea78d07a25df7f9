import type { Mistake } from "../../core/errors.js";
import { readConfigFile } from "../files.js";
import type { Mapping } from "../tidy.js";
import { readAcdp } from "./acdp.js";
import { readAperture } from "./aperture.js";
import { readManifest } from "./manifest.js";
import { isBlankOwnFile, keysMeantForHookyard, readOwn } from "./own.js";
import type { Piece, Source } from "./reader.js";
import { readRelay } from "./relay.js";

const FOREIGN_READERS = [readRelay, readAcdp, readAperture, readManifest];

/**
 * Reads a file. The result gives its pieces, in whichever formats its content shows, and reports its findings. It is
 * called once all files are read, as a later manifest may claim this one through `ref`. Throws `Unreadable`.
 */
export async function readPieces(
  given: Pick<Source, "file" | "inFolder" | "env" | "referred">,
  findings: { mistakes: Mistake[]; warnings: Mistake[] },
): Promise<(isClaimed: boolean) => Piece[]> {
  const { file } = given;
  const { format, documents, misshapen, guessed } = await readConfigFile(file);
  const source: Source = { ...given, format, mistakes: [], warnings: [] };
  if (!misshapen && isBlankOwnFile(documents, file)) return () => [{ options: {}, origins: [] }];
  const foreign = await foreignPieces(documents, source);
  return (isClaimed) => {
    // One foreign document makes the whole file another program's: the `server` in its next one is not Hookyard's.
    const pieces =
      foreign.length > 0 || isClaimed ? foreign : documents.flatMap((document) => readOwn(document, source) ?? []);
    if (guessed && pieces.length > 0) {
      source.warnings.push({ path: "", message: "is not UTF-8, and was read as Windows-1252. Save it as UTF-8." });
    }
    for (const kind of ["mistakes", "warnings"] as const) {
      for (const finding of source[kind]) findings[kind].push({ file, ...finding });
    }
    return pieces;
  };
}

async function foreignPieces(documents: Mapping[], source: Source): Promise<Piece[]> {
  const foreign: Piece[] = [];
  for (const document of documents) {
    for (const read of FOREIGN_READERS) {
      const piece = await read(document, source);
      if (piece) foreign.push(piece);
    }
  }
  if (foreign.length === 0) return [];
  for (const path of new Set(documents.flatMap((document) => keysMeantForHookyard(document, source.file)))) {
    source.warnings.push({
      path,
      message: "is ignored, because this file is in a foreign format. Give it its own file.",
    });
  }
  return foreign;
}
