// In a file of its own, since what the writer keeps lasts as long as its module.
import { log, withSpan } from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import { expect, it } from 'vitest';
import { httpReceiver } from '../../support/otlp.js';
import { startQuietly } from '../../support/sdk.js';

it('writes a repeated text as it did the first time, in a span or a log, also once it can keep no more', async () => {
  const inbox = await httpReceiver();
  const { flush } = startQuietly({ exporters: [otlpExporter({ endpoint: inbox.url })] });
  const characters = ['a', '\x7f', 'ÿ', '\uffff', '🌻', '\u{10ffff}'];
  // Every length under keys of several lengths, 60 values to a key. Together they are twice what is kept.
  const sent = Array.from({ length: 260 * 4 }, (_, at) =>
    Object.fromEntries([
      ['at', at],
      ...characters.flatMap((character, kind) =>
        [0, 3, 40].map((padding) => [
          `${kind}.${Math.floor(at / 60)}${'k'.repeat(padding)}`,
          'x'.repeat(at % 4) + character.repeat(Math.floor(at / 4 / character.length)),
        ]),
      ),
    ]),
  );
  for (const attributes of sent) withSpan('texts', { attributes }, () => log.info('texts', attributes));
  await flush();
  for (const records of [inbox.spans, inbox.logs])
    expect(records.map(({ attributes }) => attributes).sort((a, b) => a.at - b.at)).toEqual(sent);
});
