import { State } from "./state.js";
import { stored } from "./storage.js";

const choice = stored("localStorage", "theme");
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (systemIsDark.matches ? "dark" : "light");

export const theme = new State("");

function apply(name: string): void {
  document.documentElement.dataset.theme = name;
  theme.set(name);
}

/** Choosing what the system has goes back to following the system. */
export function switchTheme(): void {
  const other = theme.value === "dark" ? "light" : "dark";
  choice.write(other === systemTheme() ? undefined : other);
  apply(other);
}

const follow = () => apply(choice.read() ?? systemTheme());
systemIsDark.addEventListener("change", follow);
follow();
