import { useState } from "preact/hooks";
import { change, SLOW, useResource } from "../../api/resource.js";
import type { Endpoint, Page } from "../../api/shapes.js";
import { Dialog, Field, type Form } from "../../parts/dialog.js";
import { toast } from "../../parts/toast.js";
import { useMay } from "../../shell/access.js";
import { go, link } from "../../shell/route.js";
import { address } from "../../text/address.js";
import type { EndpointDialog } from "./actions.js";
import { changesOf, fieldsOf } from "./form-values.js";
import { type Key, KeyDialog } from "./secret.js";

const KEY_TYPES = [
  ["hmac", "A shared secret (HMAC)"],
  ["ed25519", "A key pair (Ed25519)"],
] as const;

const ORDERS = [
  ["false", "Any order"],
  ["true", "One at a time, oldest first"],
] as const;

export function CreateDialog({ onClose }: { onClose(): void }) {
  const [created, setCreated] = useState<Endpoint & Key>();
  const create = async (form: Form) => {
    const tenant = form("tenant") === "*" ? { allTenants: true } : { tenant: form("tenant") || undefined };
    setCreated(await change("POST", "endpoints", { ...fieldsOf(form), ...tenant, keyType: form("keyType") }));
  };
  if (created) return <KeyDialog {...created} onClose={() => go(link(["endpoints", created.id]))} />;
  return (
    <Dialog title="Add an endpoint" action="Create" onSubmit={create} onClose={onClose}>
      <Fields />
    </Dialog>
  );
}

export function EditDialog({ endpoint, onClose }: EndpointDialog) {
  const [before] = useState(endpoint);
  const save = async (form: Form) => {
    await change("PATCH", address(["endpoints", before.id]), changesOf(form, before));
    toast("Saved. The next attempt uses the new settings.");
    onClose();
  };
  return (
    <Dialog title="Edit the endpoint" action="Save" onSubmit={save} onClose={onClose}>
      <Fields endpoint={before} />
    </Dialog>
  );
}

function Fields({ endpoint }: { endpoint?: Endpoint }) {
  const may = useMay();
  const known = useResource<Page<{ name: string }>>("profiles", SLOW).data?.data.map(({ name }) => name) ?? [];
  const profiles = [...new Set([endpoint?.profile ?? "standard", ...known])].map((name) => [name, name] as const);
  const headers = Object.entries(endpoint?.headers ?? {}).map(([name, value]) => `${name}: ${value}`);
  const masked = (text?: string) => (text?.includes("***") ? "Left as ***, what is hidden stays as it is." : undefined);
  return (
    <>
      <Field
        name="url"
        label="URL"
        value={endpoint?.url}
        placeholder="https://example.com/webhooks"
        hint={masked(endpoint?.url)}
        required
      />
      <Field name="description" label="Description" value={endpoint?.description} placeholder="Optional" />
      <Field
        name="events"
        label="Event types"
        value={endpoint?.events.join(", ")}
        placeholder="All"
        hint="Types or patterns, such as invoice.*, with commas between them."
      />
      {!endpoint && may("seeTenants") && (
        <Field
          name="tenant"
          label="Tenant"
          placeholder="None"
          hint="Whose events it gets; * for all. Fixed once set."
        />
      )}
      <details>
        <summary>More settings</summary>
        <div class="field-grid">
          <Field name="profile" label="Profile" value={endpoint?.profile} choices={profiles} />
          <Field name="ordered" label="Order" value={endpoint && String(endpoint.ordered)} choices={ORDERS} />
          <Field name="timeout" label="Timeout" value={endpoint?.timeout} placeholder="The profile's" hint="As 15s." />
          <Field
            name="retry"
            label="Retries after"
            value={endpoint?.retry && (endpoint.retry.join(", ") || "none")}
            placeholder="The profile's"
            hint="As 5s, 5m, 1h; or none."
          />
          <Field name="maxConcurrency" label="Requests at once" value={endpoint?.maxConcurrency} placeholder="64" />
          <Field name="rateLimit" label="Requests a second" value={endpoint?.rateLimit} placeholder="No limit" />
          <Field name="queueCapacity" label="Queue capacity" value={endpoint?.queueCapacity} placeholder="No limit" />
          {!endpoint && <Field name="keyType" label="Signed with" choices={KEY_TYPES} />}
        </div>
        <Field name="when" label="Condition" value={endpoint?.when} hint="In CEL, as data.total > 100." />
        <Field
          name="headers"
          label="Headers"
          lines={3}
          value={headers.join("\n")}
          hint={masked(headers[0]) ?? "One on each line, as Name: value."}
        />
      </details>
    </>
  );
}
