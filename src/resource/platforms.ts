// Where the process runs, as far as files and variables tell. Nothing here uses the network.

import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import type { Attributes } from '../core/records/records.js';
import { parseDocument } from '../core/records/values.js';
import { firstSet, readString } from '../core/settings/environment.js';

/** The text of a file; empty if there is none, or if it may not be read. */
type Read = (path: string | undefined) => string;

function container(read: Read): Attributes {
  // With cgroups 2, a container sees its id only in the sources of the files that its runtime has mounted.
  const id =
    /\b([\da-f]{64}|[\da-f]{32}-\d{10})(?:\.scope)?$/m.exec(read('/proc/self/cgroup')) ??
    /containers\/([\da-f]{64})\/\S* \/etc\/(?:hostname|hosts|resolv\.conf) /.exec(
      read('/proc/self/mountinfo'),
    );
  return { 'container.id': id?.[1] };
}

/** Images for Next.js and other servers set `HOSTNAME` to the address to listen on. */
function podHostname(): string {
  const name = readString('HOSTNAME');
  return name === undefined || /^(localhost|[\d.]+)$|:/.test(name) ? hostname() : name;
}

function kubernetes(read: Read): Attributes | undefined {
  if (!readString('KUBERNETES_SERVICE_HOST')) return undefined;
  const uid = /pods?\/?([\da-f]{8}(?:[-_][\da-f]{4}){3}[-_][\da-f]{12})/.exec(
    read('/proc/self/cgroup') + read('/proc/self/mountinfo'),
  );
  return {
    'k8s.namespace.name':
      readString('POD_NAMESPACE') ??
      (read('/var/run/secrets/kubernetes.io/serviceaccount/namespace').trim() || undefined),
    'k8s.pod.name': readString('POD_NAME') ?? podHostname(),
    'k8s.pod.uid': uid?.[1]?.replaceAll('_', '-'),
    'k8s.node.name': readString('NODE_NAME'),
  };
}

function lambda(): Attributes | undefined {
  const name = readString('AWS_LAMBDA_FUNCTION_NAME');
  if (!name) return undefined;
  const logGroup = readString('AWS_LAMBDA_LOG_GROUP_NAME');
  return {
    'service.name': name,
    'cloud.provider': 'aws',
    'cloud.platform': 'aws_lambda',
    'cloud.region': readString('AWS_REGION'),
    'faas.name': name,
    'faas.version': readString('AWS_LAMBDA_FUNCTION_VERSION'),
    'faas.instance': readString('AWS_LAMBDA_LOG_STREAM_NAME'),
    'faas.max_memory': Number(readString('AWS_LAMBDA_FUNCTION_MEMORY_SIZE')) * 2 ** 20 || undefined,
    'aws.log.group.names': logGroup && [logGroup],
  };
}

function ecs(read: Read): Attributes | undefined {
  const file = readString('ECS_CONTAINER_METADATA_FILE');
  const launchType = /^AWS_ECS_(\w+)/.exec(readString('AWS_EXECUTION_ENV') ?? '')?.[1];
  if (!(file ?? launchType ?? firstSet('ECS_CONTAINER_METADATA_URI_V4', 'ECS_CONTAINER_METADATA_URI')))
    return undefined;
  const metadata = (parseDocument(read(file).trim()) ?? {}) as Record<string, unknown>;
  const [, , , region, account] = String(metadata.TaskARN ?? '').split(':');
  return {
    'cloud.provider': 'aws',
    'cloud.platform': 'aws_ecs',
    'cloud.region': region ?? readString('AWS_REGION'),
    'cloud.account.id': account,
    'cloud.availability_zone': metadata.AvailabilityZone,
    'aws.ecs.launchtype': launchType?.toLowerCase(),
    'aws.ecs.task.arn': metadata.TaskARN,
    'aws.ecs.task.family': metadata.TaskDefinitionFamily,
    'aws.ecs.task.revision': metadata.TaskDefinitionRevision,
    'container.id': metadata.ContainerID,
    'container.name': metadata.ContainerName,
  };
}

function cloudRun(): Attributes | undefined {
  // Knative sets the same variables on any Kubernetes.
  const name = readString('KUBERNETES_SERVICE_HOST')
    ? undefined
    : (readString('K_SERVICE') ?? readString('CLOUD_RUN_JOB'));
  if (!name) return undefined;
  const task = readString('CLOUD_RUN_TASK_INDEX');
  return {
    'service.name': name,
    'cloud.provider': 'gcp',
    'cloud.platform': 'gcp_cloud_run',
    'faas.name': name,
    'faas.version': readString('K_REVISION'),
    'gcp.cloud_run.job.execution': readString('CLOUD_RUN_EXECUTION'),
    'gcp.cloud_run.job.task_index': task && /^\d+$/.test(task) ? Number(task) : undefined,
  };
}

function vercel(): Attributes | undefined {
  if (!readString('VERCEL')) return undefined;
  return {
    'cloud.provider': 'vercel',
    'cloud.region': readString('VERCEL_REGION'),
    'deployment.environment.name': readString('VERCEL_TARGET_ENV') ?? readString('VERCEL_ENV'),
    'deployment.id': readString('VERCEL_DEPLOYMENT_ID'),
    'vcs.ref.head.name': readString('VERCEL_GIT_COMMIT_REF'),
    'vcs.ref.head.revision': readString('VERCEL_GIT_COMMIT_SHA'),
  };
}

/** Layers of attributes, of which the later wins. `root` is where the file system begins. */
export function detectPlatforms(root = '/'): (Attributes | undefined)[] {
  const read: Read = (path) => {
    try {
      return path ? readFileSync(join(root, path), 'utf8') : '';
    } catch {
      return '';
    }
  };
  // Vercel's functions run on Lambda, whose function name is then no name of the user's.
  return [container(read), kubernetes(read), ecs(read), cloudRun(), vercel() ?? lambda()];
}
