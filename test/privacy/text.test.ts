import fc from 'fast-check';
import {
  formatTraceComment,
  injectTraceComment,
  sanitizeSql,
  sanitizeText,
  sanitizeUrl,
  withRemoteContext,
} from 'tercet';
import { describe, expect, it } from 'vitest';

it.each([
  ['/users/12345/orders', { patterns: ['/\\d+'], placeholder: '/:id' }, '/users/:id/orders'],
  ['/1/2', { patterns: [/\/\d+/y], placeholder: '$&' }, '$&$&'],
  ['v2 page 17', { patterns: [/\d+/], preserve: [/v\d/] }, 'v2 page ?'],
  ["can't find user 'it's secret' here", undefined, "can't find user ? here"],
  ['abcd', { patterns: [/abc/, /bcd/, /x*/] }, '?'],
  [`GET k1 "a \\" b" 42 'open`, undefined, 'GET k1 ? ? ?'],
])('sanitizeText(%j, %o)', (text, options, sanitized) => {
  expect(sanitizeText(text, options)).toBe(sanitized);
});

it.each([
  ['https://user:p@ss@host/a@b?x=1#top', 'https://REDACTED:REDACTED@host/a@b?x=1#top'],
  ['postgres://user:pa/ss@db:5432/shop', 'postgres://REDACTED:REDACTED@db:5432/shop'],
  ['postgres://u:123#abc@h/db', 'postgres://REDACTED:REDACTED@h/db'],
  ['redis://:p@ss/word@h/0', 'redis://REDACTED:REDACTED@h/0'],
  ['/?PHPSESSID=a&app_key=b&passcode=c', '/?PHPSESSID=REDACTED&app_key=REDACTED&passcode=REDACTED'],
  ['user:secret@host/path', 'REDACTED:REDACTED@host/path'],
  ['http://[::1]:80/@scope?to=a@b', 'http://[::1]:80/@scope?to=a@b'],
  [
    '/f?X-Amz-Signature=a&X-Amz-Credential=b&X-Amz-Date=c&AWSAccessKeyId=d&sig=e',
    '/f?X-Amz-Signature=REDACTED&X-Amz-Credential=REDACTED&X-Amz-Date=c&AWSAccessKeyId=REDACTED&sig=REDACTED',
  ],
  [
    '/?API%5FKEY=a&user[password]=b&keyword=c&flag&pin=d',
    '/?API%5FKEY=REDACTED&user[password]=REDACTED&keyword=c&flag&pin=REDACTED',
  ],
  [
    '/cb;jsessionid=a?state=1#access_token=b&type=c',
    '/cb;jsessionid=REDACTED?state=1#access_token=REDACTED&type=c',
  ],
  ['/login?next=%2Fhome%3Ftoken%3Da&back=%2Fhome%3Fq%3D1', '/login?next=REDACTED&back=%2Fhome%3Fq%3D1'],
  [new URL('https://host/?token=a'), 'https://host/?token=REDACTED'],
])('sanitizeUrl(%s)', (url, sanitized) => {
  expect(sanitizeUrl(url, { keys: ['PIN'] })).toBe(sanitized);
});

it('gets through a very long quoted text', () => {
  expect(sanitizeText(`'${'\\a'.repeat(5e6)}`)).toBe('?');
});

describe('trace comments', () => {
  const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
  const inSpan = (work) => withRemoteContext({ traceparent }, work);
  const COMMENT = `/*traceparent='${traceparent}'*/`;

  it.each([
    ['SELECT 1', 'SELECT 1 %'],
    ['SELECT 1 ;\n', 'SELECT 1 % ;\n'],
    ["SELECT ';' -- note;", "SELECT ';' % -- note;"],
    ['SELECT 1; SELECT 2; /* after */ -- end', 'SELECT 1; SELECT 2 %; /* after */ -- end'],
    ['/*+ SeqScan(t) */ SELECT /*+ INDEX(t) */', '/*+ SeqScan(t) */ SELECT /*+ INDEX(t) */ %'],
    ["SELECT 'traceparent='", "SELECT 'traceparent=' %"],
    ["SELECT 'unterminated", "SELECT 'unterminated"],
    ['', ''],
  ])('go into %j once', (sql, expected) => {
    expect(inSpan(() => injectTraceComment(injectTraceComment(sql)))).toBe(expected.replace('%', COMMENT));
  });

  it('have sorted and encoded tags', () => {
    const tags = { route: "/it's here", action: 1, skipped: undefined, traceparent: 'forged' };
    expect(inSpan(() => formatTraceComment({ tags }))).toBe(
      `/*action='1',route='%2Fit\\'s%20here',traceparent='${traceparent}'*/`,
    );
  });

  it('cannot be closed, opened or made executable by any tag', () => {
    const text = fc.string({
      unit: fc.constantFrom('*/', '/*', '!', 'M!', '+', "'", '\\', '\n', '-->', '\ud800', 'a'),
    });
    fc.assert(
      fc.property(text, text, (key, value) =>
        inSpan(() => {
          const tags = { [key]: value };
          const sql = injectTraceComment('SELECT a', { tags });
          expect(sql).not.toMatch(/\/\*(M?!|\+)/);
          for (const dialect of ['postgresql', 'mysql'])
            expect(sanitizeSql(sql, { dialect })).toBe('SELECT a ');
          expect(
            formatTraceComment({ format: 'custom', prefix: '<!', suffix: '-->', tags }).split('-->'),
          ).toHaveLength(2);
        }),
      ),
    );
  });

  it.each([
    ['/a', '/a?%'],
    ['/a?x=1#b?c', '/a?x=1&%#b?c'],
    ['/a?#b', '/a?%#b'],
  ])('go into the URL %s once', (url, expected) => {
    const add = (text) => injectTraceComment(text, { format: 'url' });
    expect(inSpan(() => add(add(url)))).toBe(expected.replace('%', `traceparent=${traceparent}`));
  });

  it('take your own ends', () => {
    const add = (text) => injectTraceComment(text, { format: 'custom', prefix: '# ' });
    expect(inSpan(() => add(add('{ user }')))).toBe(`{ user } # traceparent='${traceparent}'`);
    expect(() => formatTraceComment({ format: 'custom' })).toThrow('needs a prefix');
  });

  it('leave the text alone outside a span', () => {
    expect([injectTraceComment('SELECT 1;'), formatTraceComment()]).toEqual(['SELECT 1;', '']);
  });
});
