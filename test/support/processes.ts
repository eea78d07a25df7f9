import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { LOOPBACK } from "./yards.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const TOKEN = "test-admin-token";

const CLI = join(ROOT, "dist/cli/main.js");
const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("HOOKYARD_")));

/** A folder with these files in it, removed after the test. */
export function scratchFolder(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "hookyard-test-"));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content as string);
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Starts Node.js, and ends it after the test. `waitFor` resolves to the first match in its output. */
export function startNode(args, { cwd = ROOT, env = {}, input = "" } = {}) {
  const child = spawn(process.execPath, args, { cwd, env: { ...inherited, ...env } });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
      child.emit("output");
    });
  }
  child.stdin.end(input);
  const exited = once(child, "close").then(([code, signal]) => ({ code, signal, ...output }));
  const kill = (signal = "SIGKILL") => {
    child.kill(signal);
    return exited;
  };
  onTestFinished(async () => void (await kill()));

  const waitFor = (pattern) =>
    new Promise((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(output.stdout) ?? pattern.exec(output.stderr);
        if (!match) return;
        child.off("output", look);
        resolve(match);
      };
      child.on("output", look);
      look();
      exited.then(() => reject(new Error(`It exited before printing ${pattern}:\n${output.stdout}${output.stderr}`)));
    });
  return { child, output, exited, kill, waitFor };
}

/** Runs a module, given as source text, in which "hookyard" is the built package. */
export const startScript = (source, options?) => startNode(["--input-type=module", "--eval", source], options);

export const startCli = (args, options = {}) => startNode([CLI, ...args], { cwd: scratchFolder(), ...options });

/** Resolves to `{ code, stdout, stderr }`. */
export const runCli = (args, options?) => startCli(args, options).exited;

/** `hookyard serve` on a free port with this config. `api` resolves to `{ status, body }`. */
export async function startServer(config = {}, { env = {} } = {}) {
  const cwd = scratchFolder({ "hookyard.json": JSON.stringify({ network: LOOPBACK, ...config }) });
  const running = startCli(["serve", "--port", "0"], { cwd, env: { HOOKYARD_TOKEN: TOKEN, ...env } });
  const [url] = await running.waitFor(/http:\/\/\S+(?=\n)/);
  const api = async (method, path, body?) => {
    const text = typeof body === "string" ? body : JSON.stringify(body);
    const response = await fetch(url + path, { method, headers: { authorization: `Bearer ${TOKEN}` }, body: text });
    const answer = await response.text();
    return { status: response.status, body: /^[{[]/.test(answer) ? JSON.parse(answer) : answer };
  };
  return { ...running, url, api };
}
