// GraphQL 17 has channels. Version 16, and the executors that Yoga and Mercurius bring, export plain functions, which
// servers take as they load. So those have to be replaced first, and a server that was earlier is noticed and named.

import {
  type CallOf,
  defineIntegration,
  type Hooks,
  type Invocation,
  type Method,
  type Outcome,
  servedRequest,
  startCall,
} from 'tercet/instrument';
import { isObject } from '../shared/objects.js';
import { type Arguments, endOperation, type Facts, factsOf } from './operations.js';

interface ChannelMessage extends Outcome, Arguments {
  readonly rawVariableValues?: unknown;
}

/** Whether any operation has been traced, or left to another instrumentation. */
let isTraced = false;

function begin(facts: Facts): CallOf<'graphql'> {
  isTraced = true;
  return startCall('graphql', facts);
}

function suspectUntraced(hooks: Hooks): void {
  if (isTraced) return;
  hooks.warn(
    "GraphQL operations are not traced, since their executor was loaded out of Tercet's reach. Start Node with " +
      '--import tercet/register. For Yoga as an ES module, that needs Node 22.22.3 or 24.11.1; before those, call instrument(yoga)',
    () => isTraced,
  );
}

function hookExecutor(exports: Record<string, unknown>, method: 'execute' | 'subscribe', hooks: Hooks): void {
  const original = exports[method];
  hooks.trace(exports, method, {
    begin({ args }) {
      // The official instrumentation marks what it has wrapped, and has a span of its own for the operation.
      const isTheirs = [original, exports[method]].some((wrapped) => '__wrapped' in Object(wrapped));
      isTraced ||= isTheirs;
      const facts = factsOf(args[0] as Arguments);
      // Each event of a subscription is executed, and its errors are read from the subscription's results.
      return isTheirs || (method === 'execute' && facts.type === 'subscription') ? undefined : begin(facts);
    },
    end: (call, message) => endOperation(call, message, () => factsOf(message.args[0] as Arguments)),
  });
}

function endValidation(call: CallOf<'graphql'>, { result: errors }: Outcome, hooks: Hooks): void {
  const isRefused = Array.isArray(errors) && errors.length > 0;
  call.end(isRefused ? { errors } : undefined);
  if (!isRefused && servedRequest()) suspectUntraced(hooks);
}

/** Mercurius runs an operation that it has compiled without `execute`. */
function hookCompiler(exports: object, hooks: Hooks): object {
  // Its exports cannot be changed in place.
  const copy = Object.defineProperty({ ...exports }, '__esModule', { value: true });
  hooks.after(copy, 'compileQuery', (_self, [, document, operationName], compiled) => {
    const facts = ({ args }: Invocation): Facts =>
      factsOf({ document, operationName, variableValues: args[2] } as Arguments);
    if (isObject(compiled) && compiled.query)
      hooks.trace(compiled, 'query', {
        begin: (message) => begin(facts(message)),
        end: (call, message) => endOperation(call, message, () => facts(message)),
      });
  });
  return copy;
}

interface YogaParams {
  readonly params: { readonly query?: string; readonly operationName?: string; readonly variables?: unknown };
}

/** A server that has been made shows only the text of a request, and so gives a span with no document. */
function yogaFacts({ params: { query = '', operationName, variables } }: YogaParams): Facts {
  const heads = [...query.matchAll(/(?:^|\})\s*(query|mutation|subscription)\b\s*(\w+)?/g)];
  const [, type = 'query', name] = heads.find((head) => !operationName || head[2] === operationName) ?? [];
  return { type, name, variables: [variables, query.split('"').filter((_part, at) => at % 2 === 1)] };
}

let isYogaReached = false;
const yogas = new WeakSet<object>();

function hookYoga({ onParamsHooks }: { onParamsHooks: unknown[] }, hooks: Hooks): void {
  if (isYogaReached || yogas.has(onParamsHooks)) return;
  yogas.add(onParamsHooks);
  onParamsHooks.push(
    ({
      paramsHandler,
      setParamsHandler,
    }: {
      paramsHandler: Method;
      setParamsHandler?(handler: Method): void;
    }) => {
      if (!setParamsHandler) {
        hooks.warn(
          'instrument() cannot reach this release of Yoga. Upgrade to the latest of its major version',
        );
        return;
      }
      const handler = { paramsHandler };
      const facts = ({ args }: Invocation): Facts => yogaFacts(args[0] as YogaParams);
      hooks.trace(handler, 'paramsHandler', {
        begin: (message) => begin(facts(message)),
        end: (call, message) => endOperation(call, message, () => facts(message)),
      });
      setParamsHandler(handler.paramsHandler);
    },
  );
}

const channelFacts = ({ document, operationName, rawVariableValues }: ChannelMessage): Facts =>
  factsOf({ document, operationName, variableValues: rawVariableValues });

const inVersion16 = (file: string, apply: (exports: Record<string, unknown>, hooks: Hooks) => void) =>
  ({ before: '17.0.0', file, early: true, apply }) as const;

let isValidating = false;

export default defineIntegration({
  name: 'graphql',
  packages: { graphql: '16.0.0', 'graphql-yoga': '5.0.0' },
  hooks: [
    ...['execute', 'subscribe'].map((name) => ({
      tracingChannel: `graphql:${name}`,
      begin: (message: ChannelMessage) => begin(channelFacts(message)),
      end: (call: CallOf<'graphql'>, message: ChannelMessage) =>
        endOperation(call, message, () => channelFacts(message)),
    })),
    { tracingChannel: 'graphql:parse', begin: () => startCall('graphql', { step: 'parse' }) },
    {
      tracingChannel: 'graphql:validate',
      begin: ({ document }: ChannelMessage) => startCall('graphql', { step: 'validate', document }),
      end: endValidation,
    },
    inVersion16('execution/execute.js', (exports, hooks) => hookExecutor(exports, 'execute', hooks)),
    inVersion16('execution/subscribe.js', (exports, hooks) => hookExecutor(exports, 'subscribe', hooks)),
    inVersion16('language/parser.js', (exports, hooks) =>
      hooks.trace(exports, 'parse', { begin: () => startCall('graphql', { step: 'parse' }) }),
    ),
    inVersion16('validation/validate.js', (exports, hooks) =>
      hooks.trace(exports, 'validate', {
        begin({ args }) {
          isValidating = true;
          return startCall('graphql', { step: 'validate', document: args[1] as object });
        },
        end(call, message) {
          isValidating = false;
          endValidation(call, message, hooks);
        },
      }),
    ),
    // These two are looked up at each call, and so show an operation or a request that the above have missed.
    inVersion16('execution/collectFields.js', (exports, hooks) =>
      hooks.before(exports, 'collectFields', () => suspectUntraced(hooks)),
    ),
    inVersion16('type/validate.js', (exports, hooks) =>
      hooks.before(
        exports,
        'assertValidSchema',
        () => !isTraced && !isValidating && servedRequest() && suspectUntraced(hooks),
      ),
    ),
    {
      package: '@graphql-tools/executor',
      from: '1.0.0',
      file: 'cjs/execution/execute.js',
      module: 'esm/execution/execute.js',
      early: true,
      apply(exports: Record<string, unknown>, hooks) {
        isYogaReached = true;
        hookExecutor(exports, 'execute', hooks);
        hookExecutor(exports, 'subscribe', hooks);
      },
    },
    { package: 'graphql-jit', from: '0.8.0', file: 'dist/index.js', early: true, apply: hookCompiler },
    { object: ['getEnveloped', 'onParamsHooks'], apply: hookYoga },
  ],
  signs: { text: /graphql@16 dropped long-deprecate[d]/ },
});
