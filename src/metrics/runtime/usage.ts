import { readFileSync } from 'node:fs';
import { type Probe, probe } from './probe.js';

const switches = probe(
  { process_context_switches_total: 'Times that the process gave up a CPU to wait, or had it taken away' },
  (observe) => {
    const usage = process.resourceUsage();
    observe('process_context_switches_total', usage.voluntaryContextSwitches, { type: 'voluntary' });
    observe('process_context_switches_total', usage.involuntaryContextSwitches, { type: 'involuntary' });
  },
);

const io = probe(
  {
    process_io_bytes_total: 'Bytes read and written, through files, pipes and sockets',
    process_disk_io_bytes_total: 'Bytes read from and written to storage',
  },
  (observe) => {
    let text: string;
    try {
      text = readFileSync('/proc/self/io', 'latin1');
    } catch {
      // There is no /proc here, or we may not read it.
      return;
    }
    for (const [name, label, direction] of [
      ['process_io_bytes_total', 'rchar', 'read'],
      ['process_io_bytes_total', 'wchar', 'write'],
      ['process_disk_io_bytes_total', 'read_bytes', 'read'],
      ['process_disk_io_bytes_total', 'write_bytes', 'write'],
    ] as const) {
      const digits = new RegExp(`^${label}: (\\d+)`, 'm').exec(text)?.[1];
      if (digits) observe(name, Number(digits), { direction });
    }
  },
);

/** Windows counts no context switches, and Node reports zero there. */
export const usageProbes: readonly Probe[] = process.platform === 'win32' ? [] : [switches, io];
