import { readdirSync, readFileSync } from 'node:fs';
import { performance } from 'node:perf_hooks';
import { type Probe, probe } from './probe.js';

const startTime = Math.round(performance.timeOrigin / 1000);

const portable = probe(
  {
    process_cpu_user_seconds_total: 'User CPU time spent',
    process_cpu_system_seconds_total: 'System CPU time spent',
    process_cpu_seconds_total: 'User and system CPU time spent',
    process_resident_memory_bytes: 'Resident memory size',
    process_start_time_seconds: 'Start time of the process since the Unix epoch',
    nodejs_version_info: 'The version of Node.js',
  },
  (observe) => {
    const { user, system } = process.cpuUsage();
    const [major, minor, patch] = process.versions.node.split('.');
    observe('process_cpu_user_seconds_total', user / 1e6);
    observe('process_cpu_system_seconds_total', system / 1e6);
    observe('process_cpu_seconds_total', (user + system) / 1e6);
    observe('process_resident_memory_bytes', process.memoryUsage.rss());
    observe('process_start_time_seconds', startTime);
    observe('nodejs_version_info', 1, { version: process.version, major, minor, patch });
  },
);

const linux = probe(
  {
    process_open_fds: 'Open file descriptors',
    process_max_fds: 'Limit on open file descriptors',
    process_virtual_memory_bytes: 'Virtual memory size',
    process_heap_bytes: 'Size of the data segment',
  },
  (observe) => {
    let text: string;
    try {
      // Less the one that reads the directory.
      observe('process_open_fds', readdirSync('/proc/self/fd').length - 1);
      text = readFileSync('/proc/self/limits', 'latin1') + readFileSync('/proc/self/status', 'latin1');
    } catch {
      // There is no /proc here, or we may not read it.
      return;
    }
    for (const [name, label, scale] of [
      ['process_max_fds', 'Max open files', 1],
      ['process_virtual_memory_bytes', 'VmSize:', 1024],
      ['process_heap_bytes', 'VmData:', 1024],
    ] as const) {
      const digits = new RegExp(`^${label}\\s+(\\d+)`, 'm').exec(text)?.[1];
      if (digits) observe(name, Number(digits) * scale);
    }
  },
);

export const processProbes: readonly Probe[] = [portable, linux];

/** `list` names what there is; the probe counts it by type, and in all. */
function countsByType(name: string, what: string, list: () => string[]): Probe {
  return probe({ [name]: `${what}, by type`, [`${name}_total`]: what }, (observe) => {
    const types = list();
    const counts = new Map<string, number>();
    for (const type of types) counts.set(type, (counts.get(type) ?? 0) + 1);
    for (const [type, count] of counts) observe(name, count, { type });
    observe(`${name}_total`, types.length);
  });
}

function classNames(method: '_getActiveHandles' | '_getActiveRequests'): string[] {
  const objects = (process as Partial<Record<typeof method, () => object[]>>)[method]?.() ?? [];
  return objects.map((object) => object?.constructor?.name ?? 'unknown');
}

export const handleProbes: readonly Probe[] = [
  countsByType('nodejs_active_handles', 'Active libuv handles', () => classNames('_getActiveHandles')),
  countsByType('nodejs_active_requests', 'Active libuv requests', () => classNames('_getActiveRequests')),
  countsByType('nodejs_active_resources', 'Resources that keep the event loop alive', () =>
    process.getActiveResourcesInfo(),
  ),
];
