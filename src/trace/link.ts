import { INVALID_SPAN_CONTEXT, type Link } from '@opentelemetry/api';
import { SpanIdentity } from '../core/context/identity.js';
import { toText } from '../core/input/text.js';
import { type AttributeLimits, copyAttributes, MAX_COUNT } from '../core/records/attributes.js';
import type { SpanLink } from '../core/records/records.js';

/** A link to no valid span is kept, with ids of zeros, if it has attributes or a trace state: the specification asks so. */
export function copyLink(link: Link, limits: AttributeLimits): SpanLink | undefined {
  const { context, droppedAttributesCount: given = 0 } = link;
  const target = SpanIdentity.parse(context);
  const traceState = toText(context?.traceState?.serialize?.() ?? '') || undefined;
  const { attributes, droppedAttributesCount } = copyAttributes(link.attributes, limits);
  if (!target && !traceState && droppedAttributesCount === 0 && Object.keys(attributes).length === 0)
    return undefined;
  const { traceId, spanId, traceFlags } = target?.spanContext() ?? INVALID_SPAN_CONTEXT;
  const dropped = droppedAttributesCount + (Number.isInteger(given) && given > 0 ? given : 0);
  const isRemote = target?.isRemote ?? false;
  return {
    traceId,
    spanId,
    traceFlags,
    traceState,
    isRemote,
    attributes,
    droppedAttributesCount: Math.min(dropped, MAX_COUNT),
  };
}
