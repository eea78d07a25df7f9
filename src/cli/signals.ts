import { note } from "./output.js";

/** Resolves at the first SIGTERM or SIGINT. A later Ctrl-C ends the process without waiting. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    let askedAt: number | undefined;
    const ask = (signal: NodeJS.Signals) => {
      askedAt ??= Date.now();
      resolve();
      // One Ctrl-C can arrive twice: from the terminal, and passed on by npm.
      if (signal !== "SIGINT" || Date.now() - askedAt < 500) return;
      note("Stopping at once. What was in flight will be sent again.");
      process.exit(130);
    };
    process.on("SIGTERM", ask).on("SIGINT", ask);
  });
}
