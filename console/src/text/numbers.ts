export const amount = (count: number) => count.toLocaleString();

/** "1 delivery", "1,200 deliveries". */
export function counted(count: number, one: string, many = `${one}s`): string {
  return `${amount(count)} ${count === 1 ? one : many}`;
}

/** Rounded down, so that 100% means all. */
export function share(part: number, whole: number): string {
  return `${(Math.floor((part / whole) * 1000) / 10).toLocaleString()}%`;
}
