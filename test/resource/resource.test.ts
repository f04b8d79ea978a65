import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { hostDetector, osDetector } from '@opentelemetry/resources';
import { log, newCounter } from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import { describe, expect, it, vi } from 'vitest';
import { detectPlatforms } from '../../src/resource/platforms.js';
import { folder, program, succeeds } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { list, startQuietly } from '../support/sdk.js';

const ID = '0123456789abcdef'.repeat(4);
const UID = '1b4e28ba-2fa1-11d2-883f-0016d3cca427';

it.each([
  [
    'a bare machine',
    {
      'proc/self/cgroup': '0::/user.slice\n',
      'proc/self/mountinfo': `9 1 0:5 / /var/lib/docker/containers/${ID}/mounts/shm rw - tmpfs\n`,
    },
    {},
    {},
  ],
  ['Docker with cgroups 1', { 'proc/self/cgroup': `12:pids:/docker/${ID}\n` }, {}, { 'container.id': ID }],
  [
    'Docker with cgroups 2',
    {
      'proc/self/cgroup': '0::/\n',
      'proc/self/mountinfo': `9 1 8:1 /var/lib/docker/containers/${ID}/hostname /etc/hostname rw - ext4\n`,
    },
    {},
    { 'container.id': ID },
  ],
  [
    'Kubernetes, under Knative',
    {
      'proc/self/cgroup': `0::/kubepods.slice/kubepods-pod${UID.replaceAll('-', '_')}.slice/cri-containerd-${ID}.scope\n`,
      'var/run/secrets/kubernetes.io/serviceaccount/namespace': 'shop\n',
    },
    { KUBERNETES_SERVICE_HOST: 'cluster', HOSTNAME: 'web-7d', K_SERVICE: 'web' },
    { 'container.id': ID, 'k8s.namespace.name': 'shop', 'k8s.pod.name': 'web-7d', 'k8s.pod.uid': UID },
  ],
  ...['0.0.0.0', '::', 'localhost'].map((address) => [
    `Kubernetes, where HOSTNAME is the address ${address} to listen on`,
    {},
    { KUBERNETES_SERVICE_HOST: 'cluster', HOSTNAME: address },
    { 'k8s.pod.name': hostname() },
  ]),
  [
    'Lambda',
    {},
    { AWS_LAMBDA_FUNCTION_NAME: 'orders', AWS_REGION: 'eu-west-1', AWS_LAMBDA_FUNCTION_MEMORY_SIZE: '128' },
    {
      'service.name': 'orders',
      'faas.name': 'orders',
      'cloud.provider': 'aws',
      'cloud.platform': 'aws_lambda',
      'cloud.region': 'eu-west-1',
      'faas.max_memory': 134_217_728,
    },
  ],
  [
    'ECS',
    { 'ecs.json': `\ufeff{"TaskARN":"arn:aws:ecs:eu-west-1:111122223333:task/a","ContainerID":"${ID}"}` },
    { ECS_CONTAINER_METADATA_FILE: '/ecs.json', AWS_EXECUTION_ENV: 'AWS_ECS_EC2' },
    {
      'cloud.provider': 'aws',
      'cloud.platform': 'aws_ecs',
      'cloud.region': 'eu-west-1',
      'cloud.account.id': '111122223333',
      'aws.ecs.launchtype': 'ec2',
      'aws.ecs.task.arn': 'arn:aws:ecs:eu-west-1:111122223333:task/a',
      'container.id': ID,
    },
  ],
  [
    'Cloud Run',
    {},
    { K_SERVICE: 'web', K_REVISION: 'web-00042' },
    {
      'service.name': 'web',
      'faas.name': 'web',
      'faas.version': 'web-00042',
      'cloud.provider': 'gcp',
      'cloud.platform': 'gcp_cloud_run',
    },
  ],
  [
    'Vercel',
    {},
    { VERCEL: '1', VERCEL_ENV: 'preview', VERCEL_REGION: 'fra1', AWS_LAMBDA_FUNCTION_NAME: 'team_x' },
    { 'cloud.provider': 'vercel', 'cloud.region': 'fra1', 'deployment.environment.name': 'preview' },
  ],
])('detects %s', (_title, files, variables, expected) => {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  const found = detectPlatforms(folder(files)).flatMap((layer) => Object.entries(layer ?? {}));
  expect(Object.fromEntries(found.filter(([, value]) => value !== undefined))).toEqual(expected);
});

describe('resourceDetectors', () => {
  const late = {
    detect: () => ({
      attributes: { zone: sleep(30, 'late'), team: 'detected', broken: Promise.reject(new Error('no')) },
    }),
  };

  it('give the very first records what they promise, under what variables and options say', async () => {
    vi.stubEnv('AWS_LAMBDA_FUNCTION_NAME', 'orders');
    vi.stubEnv('OTEL_RESOURCE_ATTRIBUTES', 'team=variable');
    const inbox = await httpReceiver();
    const { shutdown, errors } = startQuietly({
      exporters: [otlpExporter({ endpoint: inbox.url, protocol: 'http/json', delayMs: 1 })],
      resourceDetectors: [osDetector, hostDetector, late, { detect: () => null.fail }],
    });
    log.info('first');
    newCounter('detected_total', 'help').inc();
    await shutdown();
    const expected = {
      zone: 'late',
      team: 'variable',
      'faas.name': 'orders',
      'service.name': 'test',
      'os.type': 'linux',
    };
    expect([inbox.logs[0].resource, inbox.records('metrics')[0].resource]).toMatchObject([
      expected,
      expected,
    ]);
    expect(errors).toEqual(Array(2).fill(expect.stringContaining('a resource detector failed')));
  });

  it('cost no record when one never answers', async () => {
    const exporter = list();
    const never = { detect: () => new Promise(() => {}) };
    const { flush, errors } = startQuietly({
      exporters: [exporter],
      resourceDetectors: [never],
      shutdownTimeoutMs: 100,
    });
    log.info('first');
    await flush();
    expect([exporter.records.length, errors]).toEqual([1, [expect.stringContaining('had not answered')]]);
  });

  it.each([
    ['', 'late'],
    ['process.exit()', undefined],
  ])('deliver at the end of a short program: %s', async (ending, zone) => {
    const inbox = await httpReceiver();
    const source = `
      import { log, start } from 'tercet';
      const zone = new Promise((resolve) => setTimeout(resolve, 50, 'late').unref());
      start({ resourceDetectors: [{ detect: () => ({ attributes: { zone } }) }] });
      log.info('only'); ${ending}`;
    await succeeds(program(source, { env: { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url } }));
    expect(inbox.logs.map(({ resource }) => resource.zone)).toEqual([zone]);
  });
});
