import { type Probe, probe } from './probe.js';

export const heapProbes: readonly Probe[] = [
  probe(
    {
      nodejs_heap_size_total_bytes: 'Size of the V8 heap',
      nodejs_heap_size_used_bytes: 'Used size of the V8 heap',
      nodejs_heap_size_limit_bytes: 'Size that the V8 heap may reach before the process ends',
      nodejs_external_memory_bytes: 'Memory outside the heap that JavaScript objects hold',
      nodejs_heap_space_size_total_bytes: 'Size of each heap space',
      nodejs_heap_space_size_used_bytes: 'Used size of each heap space',
      nodejs_heap_space_size_available_bytes: 'Free size of each heap space',
    },
    (observe) => {
      const v8 = process.getBuiltinModule('node:v8');
      const heap = v8.getHeapStatistics();
      observe('nodejs_heap_size_total_bytes', heap.total_heap_size);
      observe('nodejs_heap_size_used_bytes', heap.used_heap_size);
      observe('nodejs_heap_size_limit_bytes', heap.heap_size_limit);
      observe('nodejs_external_memory_bytes', heap.external_memory);
      for (const space of v8.getHeapSpaceStatistics()) {
        const labels = { space: space.space_name.replace(/_space$/, '') };
        observe('nodejs_heap_space_size_total_bytes', space.space_size, labels);
        observe('nodejs_heap_space_size_used_bytes', space.space_used_size, labels);
        observe('nodejs_heap_space_size_available_bytes', space.space_available_size, labels);
      }
    },
  ),
];
