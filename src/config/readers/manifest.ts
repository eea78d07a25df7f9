import { lifecycleHookConfig } from "../../lifecycle/config.js";
import type { Origin } from "../origins.js";
import { isMapping, type Mapping, valueLike } from "../tidy.js";
import { type Located, withRef } from "./manifest-ref.js";
import { foreignPart, type Reader, type Source } from "./reader.js";

/** An Aperture manifest of `kind: Entity`, as one of `entities`. */
export const readManifest: Reader = async (document, source) => {
  if (!/^\s*entity\s*$/i.test(String(valueLike(document, "kind")))) return undefined;
  const { file } = source;
  const root = await withRef({ value: document, file, path: "", via: [file] }, source);
  const name = valueLike((await root.child("metadata")).value, "name");
  if (typeof name !== "string") {
    source.mistakes.push({ path: "metadata.name", message: "is required, as the name of the entity." });
    return { options: {}, origins: [] };
  }

  const spec = await root.child("spec");
  const [fields, hooks] = [await spec.child("fields"), await spec.child("hooks")];
  const path = `entities.${name.trim()}`;
  const origins: Origin[] = [{ path, file, writtenAs: "metadata.name" }];
  const each = async (key: string, part: typeof spec, read: (item: Located) => unknown) => {
    origins.push({ path: `${path}.${key}`, file: part.file, writtenAs: part.path });
    if (!isMapping(part.value)) return part.value ?? {};
    const entries: [string, unknown][] = [];
    for (const member of Object.keys(part.value)) {
      const item = await part.child(member);
      origins.push({ path: `${path}.${key}.${member.trim()}`, file: item.file, writtenAs: item.path });
      entries.push([member, read(item)]);
    }
    return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
  };
  const entity = {
    fields: await each("fields", fields, relationOf),
    hooks: await each("hooks", hooks, (item) => hookOf(item, source)),
  };
  return { options: { entities: { [name]: entity } }, origins };
};

function relationOf({ value }: Located): Mapping | undefined {
  const relation = valueLike(value, "relation");
  return relation ? { relation } : undefined;
}

function hookOf({ value, file, path }: Located, source: Source): unknown {
  const own: Source = { ...source, warnings: [] };
  const hook = foreignPart(lifecycleHookConfig, value, path, own);
  source.warnings.push(...own.warnings.map((warning) => ({ ...warning, file })));
  if (!isMapping(hook)) return hook;
  if (hook.type === undefined && hook.phase === undefined) return { type: "trigger", ...hook };
  if (hook.onFailure === undefined && hook.type !== "trigger" && hook.phase !== "POSTCOMMIT") {
    const message =
      "is not set, so a failure rejects the request, where Aperture only warns. Set it to reject or warn.";
    source.warnings.push({ file, path: `${path}.onFailure`, message });
  }
  return hook;
}
