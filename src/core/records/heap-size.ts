import { copyText } from '../input/cutting.js';
import { setOwn } from './copier.js';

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

/** V8 copies a shorter slice by itself. */
const MIN_SLICE_LENGTH = 13;

/** Gives each text in plain data memory of its own. Containers are changed in place, and must be our own copies. */
export function detachTexts<T>(value: T): T {
  if (typeof value === 'string') return (value.length < MIN_SLICE_LENGTH ? value : copyText(value)) as T;
  if (Array.isArray(value)) for (let at = 0; at < value.length; at++) value[at] = detachTexts(value[at]);
  else if (typeof value === 'object' && value !== null && !(value instanceof Uint8Array))
    for (const [key, item] of Object.entries(value))
      setOwn(value as Record<string, unknown>, key, detachTexts(item));
  return value;
}
