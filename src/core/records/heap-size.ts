// Estimates of what V8 needs, rounded up.
const CONTAINER_BYTES = 64;
const VALUE_BYTES = 24;

/** The memory that holding plain data takes. A string counts in full, although others may share it. */
export function heapSizeOf(value: unknown, characterBytes: number): number {
  if (typeof value === 'string') return VALUE_BYTES + characterBytes * value.length;
  return typeof value === 'object' && value !== null ? sizeOfContainer(value, characterBytes) : VALUE_BYTES;
}

function sizeOfContainer(container: object, characterBytes: number): number {
  if (container instanceof Uint8Array) return 4 * CONTAINER_BYTES + container.length;
  let size = CONTAINER_BYTES;
  if (Array.isArray(container)) for (const item of container) size += heapSizeOf(item, characterBytes);
  else
    for (const [key, item] of Object.entries(container))
      size += heapSizeOf(key, characterBytes) + heapSizeOf(item, characterBytes);
  return size;
}
