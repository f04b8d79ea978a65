import { once } from 'node:events';
import { createServer } from 'node:http';
import { format } from 'node:util';
import fc from 'fast-check';
import pino from 'pino';
import { getLogger, installLogger, log, sanitizeUrl, startSpan, withClientSpan } from 'tercet';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { program } from '../support/child.js';
import { capture } from '../support/sdk.js';

const capitalize = (word) => word[0].toUpperCase() + word.slice(1);

function spellings(name) {
  const words = name.split(' ');
  const [first, ...rest] = words;
  return [
    words.join('_'),
    words.join('-'),
    words.join('_').toUpperCase(),
    first + rest.map(capitalize).join(''),
    `user[${words.join('_')}]`,
  ];
}

const SECRET = [
  'password confirmation',
  'new password2',
  'x access key',
  'x private key',
  'ocp apim subscription key',
  'x credentials',
  'x jwt',
  'x session id',
  'x passphrase',
  'api key value',
  'client secret old',
  'x auth user',
  'id token hint',
  'otp code',
  'x key',
  'cookie',
];

async function serve(handle) {
  const server = createServer(handle).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

describe('the names of credentials', () => {
  it.each(SECRET)('include "%s" in every spelling', (name) => {
    const keys = spellings(name).filter((key) => key !== 'user[x_key]');
    expect(keys.map((key) => sanitizeUrl(`/?${key}=1`))).toEqual(keys.map((key) => `/?${key}=REDACTED`));
  });

  it.each([
    'author',
    'sort key',
    'country code',
    'token type',
    'tokenizer',
    'secretary',
    'max tokens',
    'passenger',
    'idempotency key',
  ])('leave out "%s"', (name) => {
    const url = `/?${spellings(name).join('=1&')}=1`;
    expect(sanitizeUrl(url)).toBe(url);
  });

  it('include all that the first release masked', () => {
    const first =
      /(token|secret|password|passwd|passphrase|signature|credentials?|assertion|verifier|authorization|(api|access|secret|private|subscription|auth|license|app|session|consumer|signing)key(id)?|sessid|(auth|pass)code)$|^(sig|key|pass|pwd|auth|code|jwt|otp|sid|hmac|j?session(id)?)$/;
    const piece = fc.constantFrom(
      ...first.source.match(/[a-z]+/g),
      '_',
      '-',
      '.',
      '[',
      ']',
      '0',
      'Key',
      'ID',
      'x',
    );
    fc.assert(
      fc.property(fc.string({ unit: piece, maxLength: 4 }), (key) => {
        const last =
          key
            .toLowerCase()
            .split(/[[\]]/)
            .findLast((word) => /\D/.test(word)) ?? '';
        fc.pre(first.test(last.replace(/[-_.]/g, '')));
        expect(sanitizeUrl(`/?${key}=1`)).toBe(`/?${key}=REDACTED`);
      }),
      { numRuns: 2000 },
    );
  });

  it('serve captured headers, and the addresses in them', async () => {
    const names = [...SECRET.map((name) => name.replaceAll(' ', '-')), 'x-authuser'];
    const others = {
      'x-original-url': ['/a?token=one two&page=2', '/a?token=REDACTED&page=2'],
      link: [
        '<https://a/?sig=1&p=2>; rel="next", <https://u:p@b/>; rel="last"',
        '<https://a/?sig=REDACTED&p=2>; rel="next", <https://REDACTED:REDACTED@b/>; rel="last"',
      ],
      refresh: ['5; url=/in?code=1', '5; url=/in?code=REDACTED'],
      accept: ['text/html;q=0.9, */*', 'text/html;q=0.9, */*'],
      from: ['Ann <mailto:ann@example.com>', 'Ann <mailto:ann@example.com>'],
    };
    const all = [...names.map((name) => [name, ['secret', 'REDACTED']]), ...Object.entries(others)];
    const telemetry = capture({ http: { captureHeaders: all.map(([name]) => name) } });
    const url = await serve((_request, response) => response.end());
    await (await fetch(url, { headers: all.map(([name, [sent]]) => [name, sent]) })).text();
    const expected = Object.fromEntries(
      all.map(([name, [, shown]]) => [`http.request.header.${name}`, [shown]]),
    );
    expect(await telemetry.waitForSpans(2)).toMatchObject(Array(2).fill({ attributes: expected }));
  });

  it('serve the requests in bridged lines, which themselves stay as they were', async () => {
    const telemetry = capture({ http: false });
    const lines = [];
    const logger = pino({ serializers: pino.stdSerializers }, { write: (line) => lines.push(line) });
    onTestFinished(installLogger({ pino: true }));
    const url = await serve((req, res) => {
      res.setHeader('set-cookie', ['a=hunter2']).end();
      logger.child({ req }).info({ res, rawHeaders: req.rawHeaders }, 'served');
      logger.info({
        Authorization: 'hunter2',
        calls: [{ cookies: { a: 'hunter2' } }],
        request: { query: { apiKey: 'hunter2' } },
        query: { key: 1 },
      });
    });
    await fetch(`${url}/a?token=hunter2&page=2`, {
      headers: {
        authorization: 'hunter2',
        cookie: 'a=hunter2',
        referer: '/?code=hunter2',
        'x-tenant': 'acme',
      },
    });
    await vi.waitFor(() => expect(telemetry.logs()).toHaveLength(2));
    expect(JSON.stringify(telemetry.logs())).not.toContain('hunter2');
    expect(telemetry.logs()).toMatchObject([
      {
        attributes: {
          req: { url: '/a?token=REDACTED&page=2', headers: { 'x-tenant': 'acme', cookie: 'REDACTED' } },
        },
      },
      { attributes: { query: { key: 1 } } },
    ]);
    expect(JSON.parse(lines[0]).req.headers.authorization).toBe('hunter2');
  });
});

describe('redact', () => {
  const redact = { keys: ['password', /token$/], patterns: [/\d{16}/] };

  it('reaches objects and JSON given to the console, but not what the console prints', async () => {
    const { stdout, stderr } = await program(`
      import { installLogger, start } from 'tercet';
      start({ redact: { keys: ['password'] }, exporters: [{ name: 'print', log: ({ body }) => void process.stdout.write(body + '\\n') }] });
      installLogger();
      console.error('login', { name: 'ann', password: 'hunter2' });
      console.error(JSON.stringify({ user: { password: ['hunter2'] }, n: 1 }));
      console.error('got %j', { password: 7 });`).done;
    expect(stdout.split('\n')).toEqual([
      "login { name: 'ann', password: 'REDACTED' }",
      '{"user":{"password":"REDACTED"},"n":1}',
      'got {"password":"REDACTED"}',
      '',
    ]);
    expect(stderr.match(/hunter2/g)).toHaveLength(2);
  });

  it.each([
    [new Map([['password', 'hunter2']])],
    [new URLSearchParams('password=hunter2')],
    [new Headers({ 'x-token': 'hunter2' })],
    [{ error: Object.assign(new Error("it's broken"), { password: 'hunter2' }) }],
    [{ password: new Error('hunter2, and hunter2') }],
    [{ password: `${'hunter2 '.repeat(20)}\n`.repeat(3) }],
    [{ password: Buffer.from('a'), token: { a: ['hunter2', { b: 'hunter2' }] } }],
    [{ prompt: 'password: ', password: `hunter2, '"\` hunter2` }],
    [{ body: '{"password":"hunter2"}' }],
    [{ body: JSON.stringify({ note: 'x'.repeat(80), password: 'hunter2' }, null, 2) }],
    [{ body: JSON.stringify({ note: "it's ".repeat(20), password: ['hunter2', 'hunter2'] }, null, 2) }],
    [{ body: JSON.stringify({ password: 'hunter2' }, null, '\t') }],
    [{ body: format({ note: 'x'.repeat(80), password: 'hunter2' }) }],
    [{ body: JSON.stringify({ note: "'`", password: 'a"b, hunter2' }) }],
    [JSON.stringify({ body: JSON.stringify({ password: 'hunter2' }) })],
    ['{"pass\\u0077ord":"hunter2"}'],
    [`it's ${JSON.stringify({ password: 'hunter2', a: "b's" })}`],
  ])('finds the field in %o as it is printed', (value) => {
    const telemetry = capture({ redact });
    log.info(format(value, { after: 'visible' }));
    const [{ body }] = telemetry.logs();
    expect(body).not.toContain('hunter2');
    expect(body).toMatch(/REDACTED.*after: 'visible'/s);
  });

  it('masks a JSON line as it would the object, and leaves no secret in a printed one', () => {
    const telemetry = capture({ redact: { keys: ['password'] } });
    const text = fc.string({ unit: fc.constantFrom(...'"\'`\\{}[],: \na', '=>') });
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        text,
        fc.integer(),
        fc.array(tie('value'), { maxLength: 3 }),
        fc.dictionary(text, tie('value'), { maxKeys: 3, noNullPrototype: true }),
        fc.record({ a: tie('value'), password: fc.tuple(tie('value'), fc.constant('hunter2')), b: text }),
      ),
    }));
    fc.assert(
      fc.property(value, fc.constantFrom(0, 2), (inner, indent) => {
        telemetry.reset();
        for (const body of [{ inner }, JSON.stringify({ inner }, null, indent), format({ inner })])
          log.info(body);
        const [object, json, printed] = telemetry.logs().map(({ body }) => body);
        expect(JSON.parse(json)).toEqual(object);
        expect(printed).not.toContain('hunter2');
      }),
      { numRuns: 2000 },
    );
  });

  it('changes only the secret in a string that is printed over several lines', () => {
    const telemetry = capture({ redact });
    const printed = (password) =>
      format({ body: JSON.stringify({ path: 'C:\\é\n'.repeat(20), password, n: 1 }, null, '\t') });
    log.info(printed('hunter2'));
    expect(telemetry.logs()[0].body).toBe(printed('REDACTED'));
  });

  it('leaves the attributes of events and links as deep as those of their span', () => {
    const telemetry = capture({ redact, limits: { attributeDepth: 1, attributeValueLength: 4 } });
    const attributes = { list: ['abcdef', ['too deep']] };
    const context = { traceId: '1'.repeat(32), spanId: '1'.repeat(16), traceFlags: 1 };
    startSpan('work')
      .setAttributes(attributes)
      .addEvent('step', attributes)
      .addLink({ context, attributes })
      .end();
    const kept = { attributes: { list: ['abcd', null] } };
    expect(telemetry.spans()).toMatchObject([{ ...kept, events: [kept], links: [kept] }]);
  });

  it('reaches event names', () => {
    const telemetry = capture({ redact });
    getLogger('shop').emit({ eventName: 'paid.4111111111111111' });
    expect(telemetry.logs()[0].eventName).toBe('paid.REDACTED');
  });
});

it('masks a value that a database has echoed in an error that pino logs', () => {
  const telemetry = capture();
  const logger = pino({}, { write() {} });
  onTestFinished(installLogger({ pino: logger }));
  const refuse = () => {
    throw new Error('invalid input syntax for type integer: "hunter2"');
  };
  try {
    withClientSpan('postgresql', 'SELECT', { statement: "SELECT 'hunter2'::int" }, refuse);
  } catch (error) {
    logger.error(error);
  }
  expect(telemetry.logs()).toMatchObject([{ body: 'invalid input syntax for type integer: "?"' }]);
  expect(JSON.stringify(telemetry.logs())).not.toMatch('hunter2');
});
