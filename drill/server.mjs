import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const CLI = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));

/** The user's own settings would override the drill's, and could point it at a real database. */
const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("HOOKYARD_")));

/** One `hookyard serve`, which can be ended and started again. */
export class Server {
  url;
  #child;
  #ending = false;

  constructor(name, configFile, ledger) {
    Object.assign(this, { name, configFile, ledger });
    process.on("exit", () => this.signal("SIGKILL"));
  }

  async start() {
    const args = [CLI, "serve", "--config", this.configFile, "--port", "0", "--log-level", "error"];
    const child = spawn(process.execPath, args, { env: inherited, stdio: ["ignore", "pipe", "pipe"] });
    this.#child = child;
    this.#ending = false;
    createInterface(child.stderr).on("line", (line) => {
      if (!line.includes('"store_unavailable"')) this.ledger.errors.push(`${this.name} logged ${line}`);
    });
    this.url = await new Promise((resolve, reject) => {
      createInterface(child.stdout).once("line", (line) => resolve(line.split(" ").at(-1)));
      child.once("close", (code, signal) => {
        this.url = undefined;
        if (!this.#ending) this.ledger.errors.push(`${this.name} ended by itself, with ${signal ?? code}`);
        reject(new Error(`${this.name} did not start:\n${this.ledger.errors.join("\n")}`));
      });
    });
  }

  signal(name) {
    this.#child?.kill(name);
  }

  async end(signal) {
    if (this.url === undefined) return;
    this.#ending = true;
    this.signal(signal);
    const [code] = await once(this.#child, "close");
    if (code) this.ledger.errors.push(`${this.name} exited with ${code} on ${signal}`);
  }
}
