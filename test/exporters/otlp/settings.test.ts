// Nothing here is sent: endpoints are checked as values.
import { join } from 'node:path';
import { otlpExporter } from 'tercet/exporters';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { resolveMetricPreferences, resolveSettings } from '../../../exporters/otlp/settings.js';
import { setErrorHandler } from '../../../src/core/diagnostics.js';
import { forgetVariableWarnings } from '../../../src/core/settings/environment.js';
import { folder } from '../../support/child.js';

function resolve(variables, options = {}) {
  const warnings = [];
  forgetVariableWarnings();
  setErrorHandler(({ message }) => warnings.push(message));
  onTestFinished(() => setErrorHandler(undefined));
  for (const [name, value] of Object.entries(variables))
    vi.stubEnv(/PROXY/i.test(name) ? name : `OTEL_EXPORTER_OTLP_${name}`, value);
  const [spans, logs] = ['spans', 'logs'].map((signal) => resolveSettings(options, signal));
  return { ...spans.target, settings: spans, logs: logs.target, warnings };
}

it('has the standard defaults', () => {
  expect(resolve({})).toMatchObject({
    url: 'http://localhost:4318/v1/traces',
    protocol: 'http/protobuf',
    gzip: false,
    timeoutMs: 10_000,
    settings: { maxQueueBytes: 32 * 2 ** 20, retryForMs: 300_000 },
  });
  expect(resolve({ PROTOCOL: 'GRPC' }).logs.url).toBe(
    'http://localhost:4317/opentelemetry.proto.collector.logs.v1.LogsService/Export',
  );
});

describe('an endpoint', () => {
  it.each([
    ['http://collector:4318/', 'http://collector:4318/v1/traces'],
    [' "https://collector/otlp/"\r', 'https://collector/otlp/v1/traces'],
    ["'HTTP://Collector'", 'http://collector/v1/traces'],
    ['collector:4318', 'http://collector:4318/v1/traces'],
    ['collector:443', 'https://collector/v1/traces'],
    ['api.example.com', 'https://api.example.com/v1/traces'],
    ['[::1]:4318', 'http://[::1]:4318/v1/traces'],
    ['', 'http://localhost:4318/v1/traces'],
  ])('%j leads to %s', (ENDPOINT, url) => {
    expect(resolve({ ENDPOINT })).toMatchObject({ url, warnings: [] });
  });

  it('for one signal is used as it is, and code beats both', () => {
    const variables = { ENDPOINT: 'http://all', TRACES_ENDPOINT: 'http://own:1' };
    expect(resolve(variables)).toMatchObject({ url: 'http://own:1/', logs: { url: 'http://all/v1/logs' } });
    expect(resolve(variables, { endpoint: 'http://code' }).url).toBe('http://code/v1/traces');
  });

  it.each([
    ['collector:4317', undefined, 'https'],
    ['collector:4317', 'TRUE', 'http'],
    ['localhost:4317', undefined, 'http'],
    ['https://collector', 'true', 'https'],
  ])('%s for gRPC with INSECURE=%s uses %s', (ENDPOINT, INSECURE, scheme) => {
    expect(resolve({ PROTOCOL: 'grpc', ENDPOINT, INSECURE }).url.split(':')[0]).toBe(scheme);
  });

  it('gives its credentials to a header', () => {
    expect(resolve({ ENDPOINT: 'https://user:p%40ss@host' })).toMatchObject({
      url: 'https://host/v1/traces',
      headers: { authorization: `Basic ${btoa('user:p@ss')}` },
    });
  });
});

it('merges headers as people write them', () => {
  const variables = { HEADERS: ' Authorization = Basic%20YQ== , a=1,b="2",\r', TRACES_HEADERS: "a='own'" };
  expect(resolve(variables, { headers: { B: 'code' } })).toMatchObject({
    headers: { authorization: 'Basic YQ==', a: 'own', b: 'code' },
    logs: { headers: { a: '1' } },
    warnings: [],
  });
});

it.each([
  ['ENDPOINT', 'ftp://secret@host'],
  ['ENDPOINT', 'http//secret host'],
  ['PROTOCOL', 'thrift'],
  ['TIMEOUT', '10s'],
  ['TIMEOUT', '-1'],
  ['COMPRESSION', 'zstd'],
  ['INSECURE', '1'],
  ['HEADERS', 'Bearer secret'],
  ['HEADERS', 'a=secret%'],
  ['HEADERS', 'a=secret%0D%0Ab:1'],
  ['HEADERS', 'Basic secret=='],
  ['CERTIFICATE', '/no/such/secret'],
  ['CLIENT_KEY', '-----BEGIN secret'],
])('warns once of %s=%s, by name alone, and uses the default', (name, value) => {
  const { warnings: _none, ...defaults } = resolve({});
  const { warnings, ...actual } = resolve({ [name]: value });
  expect(actual).toEqual(defaults);
  expect(warnings).toEqual([expect.stringContaining(`OTEL_EXPORTER_OTLP_${name} is ignored`)]);
  expect(warnings[0]).not.toContain('secret');
});

it('reads certificates, the timeout and the preferences for metrics', () => {
  const pem = '-----BEGIN CERTIFICATE-----';
  const path = join(folder({ 'a.pem': pem }), 'a.pem');
  const variables = {
    CERTIFICATE: path,
    CLIENT_KEY: path,
    TRACES_CLIENT_CERTIFICATE: path,
    TIMEOUT: '0',
    COMPRESSION: 'Gzip',
    METRICS_TEMPORALITY_PREFERENCE: 'LowMemory',
    METRICS_DEFAULT_HISTOGRAM_AGGREGATION: 'base2_exponential_bucket_histogram',
  };
  expect(resolve(variables)).toMatchObject({
    tls: { ca: pem, key: pem, cert: pem },
    gzip: true,
    timeoutMs: 2 ** 31 - 1,
  });
  expect(resolveMetricPreferences({})).toEqual({ temporality: 'lowmemory', histograms: 'exponential' });
});

it.each([
  ['*', 'a.example.com', true],
  ['example.com', 'a.example.com', true],
  ['.example.com', 'example.com', true],
  ['example.com', 'badexample.com', false],
  ['example.com:4318', 'example.com:4318', true],
  ['example.com:1', 'example.com:4318', false],
  ['10.0.0.0/8', '10.1.2.3', true],
  ['10.0.0.0/8', '11.1.2.3', false],
  ['::1', '[::1]', true],
])('NO_PROXY=%s exempts %s: %s', (NO_PROXY, host, exempt) => {
  expect(resolve({ HTTP_PROXY: 'proxy:3128', NO_PROXY, ENDPOINT: `http://${host}` }).proxy?.url).toBe(
    exempt ? undefined : 'http://proxy:3128',
  );
});

it.each([
  [{ url: 'http://x' }, "unknown option 'url'; the options are endpoint"],
  [{ endpoint: 'http://x/v1/traces' }, 'remove /v1/'],
  [{ endpoint: 'not an address' }, 'must be an address'],
  [{ protocol: 'http' }, "one of 'http/protobuf'"],
  [{ headers: { key: undefined } }, 'the header "key" must be a string'],
  [{ tls: { cert: '-----BEGIN x', key: '-----BEGIN y' } }, 'a certificate and its own, unencrypted key'],
  [{ tls: { ca: './ca.pem' } }, 'not the path of a file'],
])('refuses the option %j', (options, message) => {
  expect(() => otlpExporter(options)).toThrow(message);
});
