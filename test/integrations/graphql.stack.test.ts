import { describe, expect, it } from 'vitest';
import { HAS_HOOKS, waysToLoad } from '../stacks/releases.js';
import { servers, VERSIONS } from '../stacks/support.js';
import { traced } from '../stacks/traced.js';

const operations = ({ spans }) =>
  spans
    .filter(({ scope }) => scope.name === 'tercet/graphql')
    .map(({ parent, name, attributes }) => `${parent} > ${name} ${attributes['error.type'] ?? 'ok'}`);

describe.each(waysToLoad('graphql'))('graphql $version from $format', (way) => {
  const SCHEMA = `${way.load}
    const schema = all.buildSchema('type Query { stock(note: String): Int } type Subscription { stock: Int }');
    const fail = () => { throw new RangeError('no secret'); };
    const ask = (source, rootValue) => all.graphql({ schema, source, rootValue });`;

  it('gives operations, refusals and the errors of events their spans', async () => {
    const run = await traced(
      `${SCHEMA} await withSpan('caller', async () => {
        await ask('query Stock { stock }', { stock: () => withSpan('resolver', async () => 3) });
        await ask('query Stock { stock(note: "secret") }', { stock: fail });
        await ask('{ missing }');
        await ask('{');
        const rootValue = { async *stock() { yield { stock: 1 }; yield { stock: () => null.broken }; } };
        for await (const event of await all.subscribe({ schema, rootValue, document: all.parse('subscription Watch { stock }') })) console.log(event.errors?.length);
      });`,
      way,
    );
    expect([operations(run), run.stdout]).toEqual([
      [
        'caller > query Stock ok',
        'caller > query Stock RangeError',
        'caller > graphql validate GraphQLError',
        'caller > graphql parse GraphQLError',
        'caller > subscription Watch ok',
        'subscription Watch > subscription Watch TypeError',
      ],
      'undefined\n1\n',
    ]);
    expect(run.spans.find(({ name }) => name === 'resolver').parent).toBe('query Stock');
    expect(run.points('graphql.server.operation.duration').map(({ count }) => count)).toEqual([
      '1',
      '1',
      '1',
    ]);
    expect(run.everything).not.toMatch('secret');
  });

  it.runIf(way.commonJs)('keeps the names of its spans few', async () => {
    const { spans } = await traced(
      `${SCHEMA} for (let at = 0; at < 300; at++) await ask('query Op' + at + ' { stock }');`,
      {
        ...way,
        warns: /^tercet: more than 200 GraphQL operation names[^\n]*\n$/,
      },
    );
    expect([
      new Set(spans.map(({ name }) => name)).size,
      spans.at(-1).name,
      spans.at(-1).attributes['graphql.operation.name'],
    ]).toEqual([201, 'query', 'Op299']);
  });
});

it('records the errors of the first and the later parts of an operation with @defer', async () => {
  const run = await traced(`import { buildSchema, experimentalExecuteIncrementally, parse } from 'graphql';
    const schema = buildSchema('directive @defer(if: Boolean! = true, label: String) on INLINE_FRAGMENT type Query { a: Int b: Int }');
    const rootValue = { a() { throw new RangeError('a'); }, b: async () => null.broken };
    const parts = await experimentalExecuteIncrementally({ schema, rootValue, document: parse('{ a ... @defer { b } }') });
    for await (const part of parts.subsequentResults);`);
  expect(operations(run)).toEqual(['undefined > query RangeError', 'query > query TypeError']);
});

describe('a server', () => {
  const TYPES = `const typeDefs = 'type Query { stock(note: String): Int }';
    const resolvers = { Query: { stock(_root, { note }) { if (note) throw new RangeError('no ' + note); return 3; } } };`;
  const LISTEN = `const server = (await import('node:http')).createServer(listener);
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    const [origin, close] = ['http://127.0.0.1:' + server.address().port, () => server.close()];`;
  const ASK = `for (const query of ['query Stock { stock }', 'query Stock { stock }', 'query Stock { stock }', 'query Noted { stock(note: "secret") }'])
      await (await fetch(origin + '/graphql', { method: 'POST', headers: { 'content-type': 'application/json', connection: 'close' }, body: JSON.stringify({ query }) })).text();
    await close();`;
  const APOLLO = `import { ApolloServer } from '@apollo/server'; import { expressMiddleware } from '@as-integrations/express5'; import express from 'express';
    ${TYPES} const apollo = new ApolloServer({ typeDefs, resolvers }); await apollo.start();
    const listener = express().use('/graphql', express.json(), expressMiddleware(apollo)); ${LISTEN}`;
  const mercurius = (jit) => `import fastify from 'fastify'; import mercurius from 'mercurius';
    ${TYPES} const app = fastify().register(mercurius, { schema: typeDefs, resolvers, jit: ${jit} });
    const [origin, close] = [await app.listen({ host: '127.0.0.1', port: 0 }), () => app.close()];`;
  const yoga = (load) =>
    `${load} ${TYPES} const listener = all.createYoga({ logging: false, schema: all.createSchema({ typeDefs, resolvers }) }); ${LISTEN}`;
  const NEST = `import 'reflect-metadata'; import { ApolloDriver } from '@nestjs/apollo'; import { Module } from '@nestjs/common'; import { NestFactory } from '@nestjs/core'; import { GraphQLModule } from '@nestjs/graphql';
    ${TYPES} class Shop {}
    Module({ imports: [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, resolvers })] })(Shop);
    const app = await NestFactory.create(Shop, { logger: false }); await app.listen(0, '127.0.0.1');
    const [origin, close] = [await app.getUrl(), () => app.close()];`;
  const env = { APOLLO_TELEMETRY_DISABLED: 'true' };
  const MISSED =
    /^tercet: GraphQL operations are not traced.*--import tercet\/register.*instrument\(yoga\)[^\n]*\n$/;

  async function expectOperations(source, how, request = 'POST /graphql', failure = 'RangeError') {
    const run = await traced(source + ASK, { env, ...how, home: VERSIONS });
    expect(operations(run)).toEqual([
      ...Array(3).fill(`${request} > query Stock ok`),
      `${request} > query Noted ${failure}`,
    ]);
    expect(servers(run.spans).map(({ attributes }) => attributes['graphql.operation.name'])).toEqual([
      'Stock',
      'Stock',
      'Stock',
      'Noted',
    ]);
    expect(run.everything).not.toMatch('secret');
  }

  it.each([
    ['Apollo Server', APOLLO],
    ['Mercurius', mercurius(0)],
    ['Mercurius, compiling its queries', mercurius(1)],
    ['NestJS', NEST],
  ])('of %s gives the operation a span, and its name to the request', (_title, source) =>
    expectOperations(source),
  );

  it('of Apollo needs no flag if Tercet is imported first', () => expectOperations(APOLLO, { options: {} }));

  // Yoga 6 does not run on Node 20.
  const yogas = waysToLoad('graphql-yoga').filter(({ version }) => HAS_HOOKS || version.startsWith('5'));

  it.each(yogas.filter(({ commonJs }) => HAS_HOOKS || commonJs))('of Yoga $version from $format', (way) =>
    expectOperations(yoga(way.load), way, 'POST'),
  );

  it.each(yogas.filter(({ commonJs, version }) => !commonJs && version !== '5.0.0'))(
    'of Yoga $version that was loaded first is named, and is reached by instrument()',
    async (way) => {
      expect(operations(await traced(yoga(way.load) + ASK, { ...way, options: {}, warns: MISSED }))).toEqual(
        [],
      );
      await expectOperations(
        `${yoga(way.load)} instrument(listener);`,
        { options: {} },
        'POST',
        'GraphQLError',
      );
    },
  );

  it('of Apollo that was loaded before Tercet is named', async () => {
    const files = { 'first.mjs': "import '@apollo/server';" };
    expect(
      operations(
        await traced(APOLLO + ASK, {
          env,
          home: VERSIONS,
          options: {},
          files,
          flags: ['--import', './first.mjs'],
          warns: MISSED,
        }),
      ),
    ).toEqual([]);
  });
});

it('leaves an operation to the official instrumentation, and says nothing', async () => {
  const run = await traced(
    `new (require('@opentelemetry/instrumentation-graphql').GraphQLInstrumentation)();
    const { buildSchema, graphql } = require('graphql');
    await graphql({ schema: buildSchema('type Query { stock: Int }'), source: 'query Stock { stock }' });`,
    { home: VERSIONS, commonJs: true },
  );
  expect([run.spans.filter(({ name }) => name === 'query Stock').length, operations(run)]).toEqual([1, []]);
});
