import { parseArgs } from 'node:util';
import { resolveMetricPreferences, resolveSettings } from '../../exporters/otlp/settings.js';
import { addressOf } from '../../exporters/otlp/transport/target.js';
import { resolveAddress } from '../../exporters/prometheus/exporter.js';
import { paintFor, pairs, safe } from '../../exporters/text/style.js';
import { LocalTrace, RANDOM, SAMPLED, SpanIdentity } from '../core/context/identity.js';
import { lastWord, leadingWord } from '../core/context/ids.js';
import { setErrorHandler } from '../core/diagnostics.js';
import { SIGNALS, type Signal } from '../core/export/exporter.js';
import { REDACTED } from '../core/input/text.js';
import { resolveLimits } from '../core/records/limits.js';
import type { RecordAttributes } from '../core/records/records.js';
import { accepted, readBoolean, readPairs, readString } from '../core/settings/environment.js';
import { secretKeyTest } from '../privacy/credentials.js';
import { maskUrl } from '../privacy/url.js';
import { propagatorsFromEnvironment } from '../propagation/propagators.js';
import { detectResource } from '../resource/resource.js';
import { exporterChoices } from '../session/exporter-choice.js';
import { Selection } from '../session/libraries.js';
import { checkDeeply } from '../session/session.js';
import { withVariableOptions } from '../session/variable-options.js';
import { samplerFromEnvironment } from '../trace/samplers.js';
import { hasEndpointVariable } from './endpoint.js';
import { findLibraries } from './libraries.js';
import { probe } from './probe.js';

const paint = paintFor(process.stdout);

function say(line = ''): void {
  process.stdout.write(`${line}\n`);
}

function setting(name: string, value: unknown, source: string | undefined): void {
  say(`  ${name.padEnd(13)} ${safe(String(value)).padEnd(44)} ${paint('dim', source ?? 'default')}`);
}

function showCheck(ok: boolean, text: string): boolean {
  say(`  ${ok ? paint('cyan', '✓') : paint('red', '✗')} ${safe(text)}`);
  return ok;
}

function showGeneral(resource: RecordAttributes, options: object): boolean[] {
  const disabled = readBoolean('OTEL_SDK_DISABLED');
  const sampler = String(samplerFromEnvironment());
  const extra = readPairs('OTEL_RESOURCE_ATTRIBUTES');
  const isSecret = secretKeyTest();
  say(paint('bold', 'Settings, from this environment (options given to start() would override them)'));
  setting(
    'service',
    resource['service.name'],
    ('serviceName' in options ? 'TERCET_OPTIONS' : accepted('OTEL_SERVICE_NAME')) ??
      (extra?.['service.name'] && 'OTEL_RESOURCE_ATTRIBUTES'),
  );
  if (extra) {
    const shown = Object.entries(extra).map(([key, value]) => [
      key,
      isSecret(key) ? REDACTED : maskUrl(value, isSecret),
    ]);
    setting('resource', pairs(Object.fromEntries(shown)), 'OTEL_RESOURCE_ATTRIBUTES');
  }
  setting('sampler', sampler, accepted('OTEL_TRACES_SAMPLER'));
  setting('propagators', propagatorsFromEnvironment().join(', ') || 'none', accepted('OTEL_PROPAGATORS'));
  if (Object.keys(options).length > 0) setting('options', Object.keys(options).join(', '), 'TERCET_OPTIONS');
  resolveLimits();
  const tuning =
    /^OTEL_(\w+_LIMIT|BSP_\w+|BLRP_\w+|METRIC_EXPORT_\w+|METRICS_EXEMPLAR_FILTER|LOG_LEVEL|NODE_\w+_INSTRUMENTATIONS)$/;
  for (const name of Object.keys(process.env).filter((key) => tuning.test(key) && accepted(key)))
    setting('also', readString(name), name);
  return [
    !disabled || showCheck(false, 'OTEL_SDK_DISABLED is true, so nothing is recorded'),
    !/never|ratio\(0\)/.test(sampler) ||
      showCheck(false, 'OTEL_TRACES_SAMPLER keeps no trace that starts in this service'),
  ];
}

async function checkOtlp(signal: Signal, resource: RecordAttributes, span: SpanIdentity): Promise<boolean> {
  const { target, sources } = resolveSettings({}, signal);
  const headers = Object.keys(target.headers).filter((name) => name !== 'user-agent');
  setting('endpoint', addressOf(target) + (target.url.includes('?') ? `?${REDACTED}` : ''), sources.ENDPOINT);
  setting('protocol', target.protocol, sources.PROTOCOL);
  setting(
    'headers',
    headers.map((name) => `${name}=${REDACTED}`).join(', ') || 'none',
    sources.HEADERS ?? (headers[0] && sources.ENDPOINT),
  );
  setting('compression', target.gzip ? 'gzip' : 'none', sources.COMPRESSION);
  setting('timeout', `${target.timeoutMs} ms`, sources.TIMEOUT);
  if (target.proxy) setting('proxy', target.proxy.url, sources.PROXY);
  if (target.tls.ca) setting('authority', 'from a file', sources.CERTIFICATE);
  if (target.tls.cert) setting('client cert', 'from a file', sources.CLIENT_CERTIFICATE);
  if (signal === 'metrics') {
    const { temporality = 'cumulative' } = resolveMetricPreferences({});
    setting('temporality', temporality, accepted('OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE'));
  }
  // A mistyped endpoint falls back to the default one, which the user did not ask to be tested.
  if (!sources.ENDPOINT && hasEndpointVariable(signal)) {
    return showCheck(false, 'no test record was sent, since the endpoint that is set cannot be used');
  }
  const outcome = await probe(signal, target, resource, span);
  return outcome.problem
    ? showCheck(false, outcome.problem)
    : showCheck(true, 'the test record was accepted');
}

/** Answers "why do I see no data?". Returns the exit status. */
export async function doctor(args: string[]): Promise<number> {
  parseArgs({ args, options: {} });
  const warnings: string[] = [];
  setErrorHandler(({ message }) => warnings.push(message));
  const options = withVariableOptions({}, checkDeeply);
  const resource = detectResource(options).attributes;
  const span = new SpanIdentity(
    LocalTrace.create(),
    leadingWord(),
    lastWord('spans'),
    SAMPLED | RANDOM,
    undefined,
    false,
  );
  const checks = showGeneral(resource, options);
  const choices = exporterChoices();
  for (const signal of SIGNALS) {
    const { names, source } = choices[signal];
    say(`\n${paint('bold', signal)}`);
    setting('exporter', names.join(', ') || 'none', source);
    if (names.includes('prometheus'))
      setting(
        'scrape at',
        Object.values(resolveAddress({})).slice(0, 2).join(':'),
        accepted('OTEL_EXPORTER_PROMETHEUS_PORT'),
      );
    if (names.includes('otlp')) checks.push(await checkOtlp(signal, resource, span));
  }
  say(`\n${paint('bold', 'libraries')}`);
  const libraries = findLibraries(process.cwd(), new Selection(options));
  for (const { name, version, advice } of libraries)
    say(`  ${safe(`${name} ${version}`).padEnd(32)} ${advice}`);
  say();
  checks.push(...warnings.map((warning) => showCheck(false, warning)));
  if (SIGNALS.every((signal) => choices[signal].source === undefined)) {
    checks.push(
      showCheck(
        false,
        'no endpoint is set, so start() only prints to the console; set OTEL_EXPORTER_OTLP_ENDPOINT',
      ),
    );
  }
  if (!checks.every(Boolean)) return 1;
  const missed = [...new Set(libraries.filter(({ isMissed }) => isMissed).map(({ name }) => name))];
  const verdict =
    missed.length > 0
      ? `The settings work, but not all is traced: see ${missed.join(', ')} above`
      : 'All is well';
  showCheck(
    missed.length === 0,
    verdict + (choices.spans.names.includes('otlp') ? `. Look for the trace ${span.trace.id}` : ''),
  );
  return 0;
}
