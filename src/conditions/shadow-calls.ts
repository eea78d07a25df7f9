/** Nobody waits for a shadow hook, so nothing else keeps the calls to one that hangs from piling up. */
const MOST_SHADOW_CALLS = 256;

const underWay = new WeakMap<object, number>();

/** Makes a call to a shadow hook, unless too many to that hook are under way. */
export async function shadowCall<T>(hook: object, call: () => Promise<T>): Promise<T | undefined> {
  const count = underWay.get(hook) ?? 0;
  if (count >= MOST_SHADOW_CALLS) return undefined;
  underWay.set(hook, count + 1);
  try {
    return await call();
  } finally {
    underWay.set(hook, (underWay.get(hook) ?? 1) - 1);
  }
}
