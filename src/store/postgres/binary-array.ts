import type { ColumnType } from "../sql.js";

const TYPE_OIDS: Record<ColumnType, number> = { bytea: 17, bigint: 20, text: 25 };

/** One dimension, may hold nulls, element type, length, first index. */
const HEADER_BYTES = 20;

/**
 * An array in PostgreSQL's binary format, which `pg` sends as it is. In the text format, every quote of every payload
 * would be escaped here and unescaped there.
 */
export function binaryArray(type: ColumnType, values: readonly unknown[]): Buffer {
  let size = HEADER_BYTES + 4 * values.length;
  for (const value of values) {
    if (value !== null) size += type === "bigint" ? 8 : Buffer.byteLength(value as string | Uint8Array);
  }
  const buffer = Buffer.allocUnsafe(size);
  let at = 0;
  for (const word of [1, 1, TYPE_OIDS[type], values.length, 1]) at = buffer.writeInt32BE(word, at);
  for (const value of values) {
    const length = value === null ? -1 : writeValue(buffer, at + 4, value as string | number | Uint8Array);
    at = buffer.writeInt32BE(length, at) + Math.max(length, 0);
  }
  return buffer;
}

function writeValue(buffer: Buffer, at: number, value: string | number | Uint8Array): number {
  if (typeof value === "string") return buffer.write(value, at);
  if (typeof value !== "number") {
    buffer.set(value, at);
    return value.length;
  }
  buffer.writeInt32BE(Math.floor(value / 2 ** 32), at);
  buffer.writeUInt32BE(value >>> 0, at + 4);
  return 8;
}
