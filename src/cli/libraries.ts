import { LOGGERS } from '../bridges/install.js';
import { isAtLeast } from '../core/platform/versions.js';
import { canWatchModules, NODES_WITH_HOOKS } from '../instrument/find/es-modules.js';
import { fileHooksOf, hooksFor, packageOf } from '../instrument/find/installation.js';
import { Installed, type Package } from '../instrument/find/packages.js';
import type { Integration } from '../instrument/integration.js';
import { hasSqliteChannel, SQLITE_NODES } from '../integrations/sqlite.js';
import type { Selection } from '../session/libraries.js';

/** A library that a project has, and what Tercet does for it. */
export interface Found {
  readonly name: string;
  readonly version: string;
  readonly advice: string;
  /** Whether something of it goes untraced that the user has not switched off. */
  readonly isMissed: boolean;
}

type Verdict = Pick<Found, 'advice' | 'isMissed'>;

const fine = (advice: string): Verdict => ({ advice, isMissed: false });
const missed = (advice: string): Verdict => ({ advice, isMissed: true });

/** The libraries that have no integration, each with the name of its official instrumentation if there is one. */
const OTHERS: Readonly<Record<string, string | undefined>> = {
  mongodb: 'mongodb',
  kafkajs: 'kafkajs',
  mysql: 'mysql',
  tedious: 'tedious',
  '@aws-sdk/core': 'aws-sdk',
  restify: 'restify',
  bunyan: 'bunyan',
  mariadb: undefined,
  'better-sqlite3': undefined,
};

/** The hooks that have to be there as this package, or one that it brings, is loaded. */
function earlyHooks(integration: Integration, found: Package): ReturnType<typeof hooksFor> {
  const below = new Installed([found.root]);
  const brought = fileHooksOf(integration).flatMap((hook) => {
    const name = packageOf(hook, integration) ?? '';
    return found.dependencies.includes(name) ? below.copiesOf(name).slice(0, 1) : [];
  });
  return [found, ...brought].flatMap((each) => hooksFor(integration, each)).filter(({ early }) => early);
}

function judge(integration: Integration, found: Package, selection: Selection): Verdict {
  const { name, kind, packages, signs } = integration;
  const first = packages[found.name] as string;
  const isBridged = kind === 'logger' && Reflect.get(selection.loggers() ?? {}, name);
  if (kind === 'logger' ? !isBridged && !selection.allows(name) : !selection.optionsOf(integration))
    return fine('switched off');
  if (!isAtLeast(found.version, first)) return missed(`not traced: it needs ${first} or later`);
  if (kind === 'logger')
    return fine(
      isBridged
        ? 'bridged'
        : `bridged if you set TERCET_LOGGERS=${name}, or call installLogger({ ${name}: true })`,
    );
  if (kind === 'router') return fine('gives routes');
  const early = earlyHooks(integration, found);
  if (early.some(({ module }) => module) && !canWatchModules())
    return missed(
      `not fully traced from an ES module: call ${signs?.mend ?? 'instrument(yoga)'}, or use ${NODES_WITH_HOOKS}`,
    );
  return fine(
    early.length > 0 ? 'traced if Tercet is first: start Node with --import tercet/register' : 'traced',
  );
}

function judgeOther(official: string | undefined, installed: Installed): Verdict {
  const instrumentation = `@opentelemetry/instrumentation-${official}`;
  if (!official) return missed('not traced: use withClientSpan()');
  return installed.copiesOf(instrumentation).length > 0
    ? fine(`left to ${instrumentation}`)
    : missed(`not traced: use ${instrumentation}`);
}

export function findLibraries(directory: string, selection: Selection): Found[] {
  const installed = new Installed([directory]);
  const { node: version } = process.versions;
  return [
    ...[...selection.integrations, ...LOGGERS].flatMap((integration) =>
      Object.keys(integration.packages)
        .flatMap((name) => installed.copiesOf(name))
        .map((found) => ({ ...found, ...judge(integration, found, selection) })),
    ),
    ...Object.entries(OTHERS).flatMap(([name, official]) =>
      installed.copiesOf(name).map((found) => ({ ...found, ...judgeOther(official, installed) })),
    ),
    // Every Node has it, so nothing says that the project uses it.
    {
      name: 'node:sqlite',
      version,
      ...fine(hasSqliteChannel() ? 'traced' : `not traced: it needs ${SQLITE_NODES}`),
    },
  ];
}
