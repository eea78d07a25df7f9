import { isIP } from "node:net";
import ipaddr from "ipaddr.js";

export type Address = ipaddr.IPv4 | ipaddr.IPv6;
export type Range = [Address, number];

const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR("2000::/3");
const NAT64 = ipaddr.IPv6.parseCIDR("64:ff9b::/96");
const MAPPED_PREFIX_BITS = 96;

const KINDS: Record<string, string> = {
  loopback: "loopback",
  private: "private",
  uniqueLocal: "private",
  linkLocal: "link-local",
  carrierGradeNat: "carrier-grade NAT",
  multicast: "multicast",
};

/** An address in its usual notation. `::ffff:127.0.0.1` is the IPv4 address that a socket would reach. */
export function parseAddress(text: string): Address | undefined {
  const family = isIP(text);
  if (family === 0) return undefined;
  if (family === 4) return ipaddr.IPv4.parse(text);
  // Through URL, because ipaddr.js takes ::1.2.3.4 for ::ffff:1.2.3.4.
  return ipaddr.process(new URL(`http://[${text.replace(/%.*/, "")}]`).hostname.slice(1, -1));
}

/** One address, or a range such as `10.0.0.0/8`. */
export function parseRange(text: string): Range | undefined {
  const [, written = "", prefix] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text.trim()) ?? [];
  const address = parseAddress(written);
  if (!address) return undefined;
  const width = address.kind() === "ipv4" ? 32 : 128;
  const mapped = width === 32 && written.includes(":");
  const bits = prefix === undefined ? width : Number(prefix) - (mapped ? MAPPED_PREFIX_BITS : 0);
  return bits >= 0 && bits <= width ? [address, bits] : undefined;
}

export function inRange(address: Address, [base, bits]: Range): boolean {
  return address.kind() === base.kind() && address.match(base, bits);
}

/** What keeps an address from being public, such as `loopback`. Undefined for a public one. */
export function specialKind(address: Address): string | undefined {
  const range = address.range();
  if (address instanceof ipaddr.IPv6) {
    const bytes = address.toByteArray();
    const embedded = (at: number) => specialKind(new ipaddr.IPv4(bytes.slice(at, at + 4)));
    if (address.match(NAT64)) return embedded(12);
    if (range === "6to4") return embedded(2);
    if (range === "unicast" && !address.match(GLOBAL_UNICAST)) return "reserved";
    if (range === "unicast" && isIsatap(address)) return embedded(12);
  }
  return range === "unicast" ? undefined : (KINDS[range] ?? "reserved");
}

/** RFC 5214: under any prefix, the last 32 bits are an IPv4 address to tunnel to. */
function isIsatap({ parts }: ipaddr.IPv6): boolean {
  return (parts[4] === 0 || parts[4] === 0x200) && parts[5] === 0x5efe;
}
