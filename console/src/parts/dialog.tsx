import { type ComponentChildren, createContext } from "preact";
import { useContext, useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Mistake } from "../../../src/core/errors.js";
import { type ApiError, asApiError } from "../api/client.js";
import { Problem } from "./notices.js";

/** Reads a field of the form by its name. */
export type Form = (name: string) => string;

interface Props {
  title: string;
  /** The label of the button that submits. */
  action: string;
  danger?: boolean;
  /** Without it there is nothing to cancel, and the one button closes. */
  onSubmit?(form: Form): Promise<unknown>;
  onClose(): void;
  children: ComponentChildren;
}

const Mistakes = createContext<readonly Mistake[]>([]);
const fieldOf = ({ path }: Mistake) => path.split(/[.[]/)[0] ?? "";

/** A modal form. What the API finds wrong shows at the field that it names. */
export function Dialog({ title, action, danger, onSubmit, onClose, children }: Props) {
  const element = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  const [busy, setBusy] = useState(false);
  const [error, setError] = useState<ApiError>();
  useLayoutEffect(() => {
    const opener = document.activeElement;
    element.current?.showModal();
    return () => queueMicrotask(() => opener instanceof HTMLElement && opener.focus());
  }, []);

  const control = (mistake: Mistake) => element.current?.querySelector("form")?.elements.namedItem(fieldOf(mistake));
  const submit = async (event: SubmitEvent) => {
    event.preventDefault();
    if (!onSubmit) return onClose();
    if (busy) return;
    const values = new FormData(event.currentTarget as HTMLFormElement);
    setBusy(true);
    try {
      await onSubmit((name) => String(values.get(name) ?? "").trim());
    } catch (thrown) {
      const refusal = asApiError(thrown);
      setError(refusal);
      reveal(refusal.mistakes.map(control));
    }
    setBusy(false);
  };
  const isShownAtFields = error?.mistakes.length && error.mistakes.every(control);
  return (
    <dialog ref={element} aria-labelledby={titleId} onClose={onClose}>
      <form onSubmit={submit}>
        <h2 id={titleId}>{title}</h2>
        <div class="dialog-body">
          <Mistakes.Provider value={error?.mistakes ?? []}>{children}</Mistakes.Provider>
          {error && !isShownAtFields && <Problem>{error.message}</Problem>}
        </div>
        <footer>
          {onSubmit && (
            <button type="button" class="button" onClick={onClose}>
              Cancel
            </button>
          )}
          <button type="submit" class={`button ${danger ? "destructive" : "primary"}`} aria-busy={busy}>
            {action}
          </button>
        </footer>
      </form>
    </dialog>
  );
}

function reveal(controls: unknown[]): void {
  const elements = controls.filter((control) => control instanceof HTMLElement);
  for (const element of elements) element.closest("details")?.setAttribute("open", "");
  elements[0]?.focus();
}

interface FieldProps {
  /** The API's name for it. */
  name: string;
  label: string;
  hint?: string;
  /** What it starts with. */
  value?: string | number | null;
  placeholder?: string;
  required?: boolean;
  lines?: number;
  choices?: readonly (readonly [value: string, label: string])[];
}

export function Field({ name, label, hint, value, lines, choices, ...rest }: FieldProps) {
  const id = useId();
  const [text, setText] = useState(String(value ?? choices?.[0]?.[0] ?? ""));
  const mistakes = useContext(Mistakes).filter((mistake) => fieldOf(mistake) === name);
  // A message is a sentence, or goes on from the field's name.
  const problem = mistakes.map(({ message }) => (/^[a-z]/.test(message) ? `${label} ${message}` : message)).join(" ");
  const control = {
    ...rest,
    id,
    name,
    value: text,
    spellcheck: false,
    autocomplete: "off",
    "aria-invalid": problem !== "",
    "aria-describedby": `${id}-note`,
    onInput: ({ currentTarget }: { currentTarget: { value: string } }) => setText(currentTarget.value),
  };
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {choices && (
        <select {...control}>
          {choices.map(([choice, words]) => (
            <option key={choice} value={choice}>
              {words}
            </option>
          ))}
        </select>
      )}
      {!choices && (lines ? <textarea rows={lines} {...control} /> : <input type="text" {...control} />)}
      <p id={`${id}-note`} class={problem ? "mistake" : "hint"} aria-live="polite">
        {problem || hint}
      </p>
    </div>
  );
}
