/** A browser may refuse storage, as inside another site's frame. The value then lasts until the page is reloaded. */
export function stored(area: "localStorage" | "sessionStorage", name: string) {
  // Two instances may be mounted on one origin.
  const key = `hookyard:${location.pathname}:${name}`;
  return {
    read(): string | undefined {
      try {
        return window[area].getItem(key) ?? undefined;
      } catch {
        return undefined;
      }
    },
    write(value: string | undefined): void {
      try {
        if (value === undefined) window[area].removeItem(key);
        else window[area].setItem(key, value);
      } catch {
        // See above.
      }
    },
  };
}
