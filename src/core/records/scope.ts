import { report } from '../diagnostics.js';
import { toText } from '../input/text.js';
import { VERSION } from '../version.generated.js';
import { copyAttributes } from './attributes.js';
import type { Scope } from './records.js';
import { toJson } from './values.js';

const MAX_SCOPES = 1000;

interface ScopeOptions {
  schemaUrl?: string;
  attributes?: Record<string, unknown>;
}

/** The scope of what the application records through our own functions. */
export const DEFAULT_SCOPE: Scope = { name: 'tercet', version: VERSION };

/** The version of the semantic conventions that the integrations follow. */
const SCHEMA_URL = 'https://opentelemetry.io/schemas/1.45.0';

export function ownScope(part: string): Scope {
  const scope = { name: `tercet/${part}`, version: VERSION };
  return part === 'http' || part === 'rpc' ? { ...scope, schemaUrl: SCHEMA_URL } : scope;
}

/** Metrics about the process and about Tercet itself, which the console leaves out unless asked. */
export const RUNTIME_SCOPE = ownScope('runtime');
export const SDK_SCOPE = ownScope('sdk');

/** Makes a `getTracer`, `getMeter` or `getLogger`: one instance for each distinct scope. */
export function byScope<T>(
  make: (scope: Scope) => T,
): (name?: string, version?: string, options?: ScopeOptions) => T {
  const instances = new Map<string, T>();
  const fallback = make(DEFAULT_SCOPE);
  return (name, version, options) => {
    if (name === undefined) return fallback;
    const scope: Scope = {
      name: toText(name),
      ...(version && { version: toText(version) }),
      ...(options?.schemaUrl && { schemaUrl: toText(options.schemaUrl) }),
      ...(options?.attributes && { attributes: copyAttributes(options.attributes).attributes }),
    };
    const key = scope.attributes ? toJson(scope) : JSON.stringify(scope);
    let instance = instances.get(key);
    if (instance !== undefined) return instance;
    if (instances.size >= MAX_SCOPES) {
      report(
        'scopes',
        `more than ${MAX_SCOPES} scopes; "${scope.name}" records as "tercet". Use fixed names`,
      );
      return fallback;
    }
    instance = make(scope);
    instances.set(key, instance);
    return instance;
  };
}
