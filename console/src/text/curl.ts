/** Linux refuses an argument over 128 KiB, and a character may take three bytes. */
const LONGEST_ARGUMENT = 40_000;

/** Between single quotes, a POSIX shell gives no other character a meaning. */
const quoted = (text: string) => `'${text.replaceAll("'", "'\\''")}'`;

/** A command that sends the same bytes. */
export function curlCommand(url: string, headers: Record<string, string>, body: string): string {
  const isLong = body.length > LONGEST_ARGUMENT;
  const lines = [
    `curl ${/[[\]{}]/.test(url) ? "--globoff " : ""}${quoted(url)}`,
    // With a colon and no value, curl would leave the header out.
    ...Object.entries(headers).map(([name, value]) => `-H ${quoted(value ? `${name}: ${value}` : `${name};`)}`),
    isLong ? "--data-binary @-" : `--data-raw ${quoted(body)}`,
  ];
  return (isLong ? `printf %s ${quoted(body)} | ` : "") + lines.join(" \\\n  ");
}
