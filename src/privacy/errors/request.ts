import type { IncomingMessage } from 'node:http';
import { messageOf } from '../../core/input/text.js';
import type { KeyTest } from '../credentials.js';
import { maskUrl } from '../url.js';
import { maskWhenRecorded } from './masks.js';

/** V8 quotes the text around the place where `JSON.parse` gave up. */
const JSON_EXCERPT = /(?:Unexpected token .{1,8}, )?(?:\.\.\.)?".{0,80}"(?:\.\.\.)? is not valid JSON/s;

/** The errors of frameworks quote the request: its address with the query, or a piece of a body that is not JSON. */
export function maskQuotedRequest(error: unknown, request: IncomingMessage, isSecret: KeyTest): void {
  const target = (request as { originalUrl?: string }).originalUrl ?? request.url ?? '';
  const safe = maskUrl(target, isSecret);
  const mask = (message: string): string =>
    (safe === target ? message : message.replaceAll(target, () => safe)).replace(
      JSON_EXCERPT,
      '? is not valid JSON',
    );
  const message = messageOf(error);
  if (mask(message) !== message) maskWhenRecorded(error, mask);
}
