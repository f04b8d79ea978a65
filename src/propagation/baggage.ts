import {
  type BaggageEntry,
  baggageEntryMetadataFromString,
  propagation,
  type TextMapPropagator,
} from '@opentelemetry/api';
import { isSuppressed } from '../core/context/storage.js';
import { trimBlanks } from '../core/context/trace-state.js';
import { report } from '../core/diagnostics.js';
import { copyText, shorten } from '../core/input/cutting.js';
import { percentDecode, toText } from '../core/input/text.js';
import { readHeader } from './carrier.js';

// The W3C grammar's ceiling, and the size that every hop must be able to carry.
const MAX_MEMBERS = 180;
const MAX_BYTES = 8192;

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const PROPERTIES = /^[\t\x20-\x2b\x2d-\x7e]+$/;

/** Of a value that cannot fit, only enough is encoded to show that. */
function formatMember(key: string, { value, metadata }: BaggageEntry): string | undefined {
  if (!TOKEN.test(key)) return undefined;
  const properties = toText(metadata ?? '');
  const encoded = encodeURIComponent(toText(value).slice(0, MAX_BYTES).toWellFormed());
  // Only what must be escaped stays so, or baggage that arrived within the limit could leave above it.
  const short = encoded.replace(/%(2[346BF]|3[ACDEF]|40|5[BDE]|60|7[BCD])/g, decodeURIComponent);
  return `${key}=${short}${PROPERTIES.test(properties) ? `;${properties}` : ''}`;
}

function parseMember(member: string): [string, BaggageEntry] | undefined {
  const [pair = '', ...properties] = member.split(';').map(trimBlanks);
  const equals = pair.indexOf('=');
  const key = trimBlanks(pair.slice(0, Math.max(equals, 0)));
  if (!TOKEN.test(key)) return undefined;
  const value = percentDecode(trimBlanks(pair.slice(equals + 1)));
  return [
    key,
    properties.length > 0
      ? { value, metadata: baggageEntryMetadataFromString(properties.join(';')) }
      : { value },
  ];
}

/** W3C Baggage. Members past the limits are left out whole. */
export const baggagePropagator: TextMapPropagator = {
  fields: () => ['baggage'],

  inject(context, carrier, setter) {
    const baggage = propagation.getBaggage(context);
    if (!baggage || isSuppressed(context)) return;
    const members: string[] = [];
    let bytes = -1;
    for (const [key, entry] of baggage.getAllEntries()) {
      const member = formatMember(key, entry);
      if (member === undefined || members.length === MAX_MEMBERS || bytes + 1 + member.length > MAX_BYTES) {
        const why = member
          ? `baggage is limited to ${MAX_MEMBERS} entries and ${MAX_BYTES} bytes`
          : 'its key is not an HTTP token';
        report('baggage', `the baggage entry "${shorten(key, 200)}" is not sent: ${why}`);
        continue;
      }
      members.push(member);
      bytes += 1 + member.length;
    }
    if (members.length > 0) setter.set(carrier, 'baggage', members.join(','));
  },

  extract(context, carrier, getter) {
    const header = readHeader(carrier, getter, 'baggage');
    if (!header) return context;
    const whole =
      header.length <= MAX_BYTES ? header : copyText(header.slice(0, header.lastIndexOf(',', MAX_BYTES) + 1));
    const entries = whole
      .split(',')
      .flatMap((member) => [parseMember(member)].filter((entry) => entry !== undefined));
    if (entries.length === 0) return context;
    return propagation.setBaggage(
      context,
      propagation.createBaggage(Object.fromEntries(entries.slice(0, MAX_MEMBERS))),
    );
  },
};
