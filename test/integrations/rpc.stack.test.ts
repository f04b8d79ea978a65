import { describe, expect, it } from 'vitest';
import { forEachCaller, traced, tree } from '../stacks/traced.js';
import { closedPort } from '../support/ports.js';

const GRPC = `
  const codec = { serialize: (text) => Buffer.from(text), deserialize: String };
  const method = (name, streams) => ({ path: '/shop.Orders/' + name, requestStream: false, responseStream: streams,
    requestSerialize: codec.serialize, requestDeserialize: String, responseSerialize: codec.serialize, responseDeserialize: String });
  const service = { Find: method('Find', false), Watch: method('Watch', true) };
  const server = new grpc.Server();
  server.addService(service, {
    Find: ({ request }, done) => withSpan('handler ' + request, () => request === 'hang' || done(request > 3 ? { code: Number(request), details: 'secret' } : null, 'ok')),
    Watch: (call) => call.write('first'),
  });
  const port = await new Promise((resolve) => server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_error, port) => resolve(port)));
  const Client = grpc.makeGenericClientConstructor({ ...service, Missing: method('Missing', false) });
  const client = new Client(url ?? '127.0.0.1:' + port, grpc.credentials.createInsecure());
  const ask = (name, text, options = {}) => new Promise((resolve) => client[name](text, options, () => withSpan('callback', resolve)));
  const close = async () => { client.close(); await new Promise((resolve) => server.tryShutdown(resolve)); };`;
const FIND = 'shop.Orders/Find';
const outcomes = (spans, kind) =>
  spans
    .filter((span) => span.kind === kind)
    .map(({ name, attributes, status }) => [name, attributes['rpc.status_code'], status?.code ?? 0]);

describe('gRPC', () => {
  it.each([
    ['an ES module', `import grpc from '@grpc/grpc-js';`, {}],
    ['CommonJS', `const grpc = require('@grpc/grpc-js');`, { commonJs: true }],
  ])(
    'from %s gives each caller on one connection a client span, with the server below it',
    async (_title, load, how) => {
      const { spans, calls, points } = await traced(
        `${load} ${GRPC} await asEach((n) => ask('Find', String(n))); await close();`,
        how,
      );
      const rootOf = ({ traceId }) => spans.find((span) => span.traceId === traceId && !span.parent).name;
      const handlers = spans.filter(({ name }) => name.startsWith('handler'));
      expect(tree(spans.filter(({ kind, name }) => kind === 3 || name === 'callback'))).toEqual(
        forEachCaller(FIND, 'callback'),
      );
      expect(handlers.map((span) => `${rootOf(span)} > ${span.parent} > ${span.name}`).sort()).toEqual(
        forEachCaller(`${FIND} > handler #`),
      );
      expect(calls[0].attributes).toMatchObject({
        'rpc.system.name': 'grpc',
        'rpc.method': FIND,
        'server.address': '127.0.0.1',
      });
      for (const side of ['client', 'server'])
        expect(points(`rpc.${side}.call.duration`)).toMatchObject([
          { count: '3', attributes: { 'rpc.method': FIND, 'rpc.status_code': 'OK' } },
        ]);
    },
  );

  it.each([false, true])('tells failures from cancellations; bundled: %s', async (bundled) => {
    const { spans, everything } = await traced(
      `import grpc from '@grpc/grpc-js'; ${GRPC}
      for (const code of ['5', '13']) await ask('Find', code);
      await ask('Missing', '1');
      await new Promise((resolve) => { const call = client.Watch('all').on('data', () => call.cancel()).on('error', resolve); });
      await close();`,
      { bundled },
    );
    expect(outcomes(spans, 3)).toEqual([
      [FIND, 'NOT_FOUND', 2],
      [FIND, 'INTERNAL', 2],
      ['shop.Orders/Missing', 'UNIMPLEMENTED', 2],
      ['shop.Orders/Watch', 'CANCELLED', 0],
    ]);
    expect(outcomes(spans, 2)).toEqual([
      [FIND, 'NOT_FOUND', 0],
      [FIND, 'INTERNAL', 2],
      ['grpc', 'UNIMPLEMENTED', 2],
      ['shop.Orders/Watch', 'CANCELLED', 0],
    ]);
    expect(everything).not.toMatch('secret');
  });

  it('shows a deadline that has passed, and a server that is never reached', async () => {
    const source = `import grpc from '@grpc/grpc-js'; ${GRPC} await ask('Find', 'hang', { deadline: Date.now() + 1000 }); await close();`;
    expect(outcomes((await traced(source)).spans, 3)).toEqual([[FIND, 'DEADLINE_EXCEEDED', 2]]);
    expect(outcomes((await traced(source, { url: `127.0.0.1:${await closedPort()}` })).spans, 3)).toEqual([
      [FIND, 'UNAVAILABLE', 2],
    ]);
  });

  it('shows every missed deadline as the same failure on the server, from the first call on', async () => {
    const { spans } = await traced(`import grpc from '@grpc/grpc-js'; ${GRPC}
      await new Promise((resolve) => client.waitForReady(Infinity, resolve));
      for (let call = 0; call < 10; call++) await ask('Find', 'hang', { deadline: Date.now() + 300 });
      await close();`);
    expect(outcomes(spans, 2)).toEqual(Array(10).fill([FIND, 'DEADLINE_EXCEEDED', 2]));
  });

  it('in a bundle gives no parent to the calls that waited for the connection, and the right one to later ones', async () => {
    const source = `import grpc from '@grpc/grpc-js'; ${GRPC} for (const round of [1, 2]) { await asEach((n) => ask('Find', String(n))); await new Promise(setImmediate); } await close();`;
    const { calls } = await traced(source, { bundled: true });
    expect(tree(calls)).toEqual([...Array(3).fill(` > ${FIND}`), ...forEachCaller(FIND)]);
  });
});

describe('GraphQL', () => {
  const SCHEMA = `
    const schema = buildSchema('type Query { order(id: Int, note: String): String, broken(note: String): String }');
    const rootValue = { order: async () => withSpan('resolver', () => 'ok'), broken: ({ note }) => { throw new RangeError('bad ' + note); } };
    const ask = (source, variableValues) => graphql({ schema, rootValue, source, variableValues });`;
  const IMPORT = "import { buildSchema, graphql } from 'graphql';";

  it.each([
    [IMPORT, {}],
    [IMPORT, { bundled: true }],
    ["const { buildSchema, graphql } = require('graphql');", { commonJs: true }],
  ])('gives a span for an operation, and none for a field: %s %j', async (load, how) => {
    const { spans, points } = await traced(
      `${load} ${SCHEMA} await asEach(() => ask('query Find {\\n  order(id: 7, note: "secret") # secret\\n}'));`,
      how,
    );
    expect(tree(spans.filter(({ parent }) => parent))).toEqual([
      ...forEachCaller('query Find'),
      ...Array(3).fill('query Find > resolver'),
    ]);
    expect(spans.find(({ name }) => name === 'query Find').attributes).toEqual({
      'graphql.operation.type': 'query',
      'graphql.operation.name': 'Find',
      'graphql.document': 'query Find { order(id: ?, note: ?) }',
    });
    expect(points('graphql.server.operation.duration')).toMatchObject([{ count: '3' }]);
  });

  it('records errors without the values that they echo', async () => {
    const { spans, everything } = await traced(`${IMPORT} ${SCHEMA}
      await ask('{ broken(note: "secret") }');
      await ask('query ($id: Int) { order(id: $id) }', { id: 'secret' });
      await ask('{ order(id: "secret") }');
      await ask('{ "secret" }');`);
    expect(
      spans.map(({ name, status, attributes }) => [name, status.code, attributes['error.type']]),
    ).toEqual([
      ['query', 2, 'RangeError'],
      ['query', 2, 'GraphQLError'],
      ['graphql validate', 2, 'GraphQLError'],
      ['graphql parse', 2, 'GraphQLError'],
    ]);
    expect(everything).not.toMatch('secret');
  });
});

it("names the routes of Fastify's HTTP/2 server, for a client that is loaded after start()", async () => {
  const { spans } = await traced(`
    const app = (await import('fastify')).default({ http2: true }).get('/orders/:id', () => withSpan('handler', () => 'ok'));
    const session = (await import('node:http2')).connect(await app.listen({ host: '127.0.0.1', port: 0 }));
    await asEach((n) => session.request({ ':path': '/orders/' + n }).toArray());
    session.close();
    await app.close();`);
  expect(tree(spans.filter(({ parent }) => parent))).toEqual([
    ...Array(3).fill('GET /orders/:id > handler'),
    ...Array(3).fill('GET > GET /orders/:id'),
    ...forEachCaller('GET'),
  ]);
});
