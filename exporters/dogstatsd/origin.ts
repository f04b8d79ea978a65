// The fields by which the Agent tells which container a line is from, and adds that container's tags.

import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { RecordAttributes } from '../../src/core/records/records.js';
import { readBoolean, readChoice, readString } from '../../src/core/settings/environment.js';
import { optionalFields } from './lines.js';

/** The kernel gives the host's own cgroup namespace this inode. */
const HOST_NAMESPACE = 0xeffffffb;

/** A container with a cgroup namespace of its own cannot read its id, but the Agent also knows it by its cgroup's inode. */
export function cgroupInode(root = '/'): string | undefined {
  try {
    if (statSync(join(root, 'proc/self/ns/cgroup')).ino === HOST_NAMESPACE) return undefined;
    const groups = readFileSync(join(root, 'proc/self/cgroup'), 'utf8');
    // Version 1 has a tree for each controller, and version 2 has one for all.
    const [, controller = '', path = ''] =
      /^\d+:(memory):(.*)$/m.exec(groups) ?? /^0:():(.*)$/m.exec(groups) ?? [];
    return path ? `in-${statSync(join(root, 'sys/fs/cgroup', controller, path)).ino}` : undefined;
  } catch {
    // This is not Linux, or we may not look.
    return undefined;
  }
}

/** What ends every line. */
export function originFields(resource: RecordAttributes): string {
  const detects = readBoolean('DD_ORIGIN_DETECTION_ENABLED') ?? true;
  return optionalFields({
    c: detects ? (resource['container.id'] ?? cgroupInode()) : undefined,
    e: detects ? readString('DD_EXTERNAL_ENV') : undefined,
    card: readChoice('DD_CARDINALITY', ['none', 'low', 'orchestrator', 'high']),
  });
}
