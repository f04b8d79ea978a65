// Plants a secret in every place that we know of, for every integration and bridge. Each gets the name of its place,
// so a leak names itself. A new integration adds its places here.
import 'reflect-metadata';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { createRequire } from 'node:module';
import { Writable } from 'node:stream';
import grpc from '@grpc/grpc-js';
import { serve } from '@hono/node-server';
import { Controller, Module, Post, Req } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import amqplib from 'amqplib';
import axios from 'axios';
import express from 'express';
import fastify from 'fastify';
import got from 'got';
import { buildSchema, graphql } from 'graphql';
import { Hono } from 'hono';
import Redis from 'ioredis';
import Koa from 'koa';
import ky from 'ky';
import mysql from 'mysql2/promise';
import pg from 'pg';
import pino from 'pino';
import postgres from 'postgres';
import { createClient } from 'redis';
import superagent from 'superagent';
import {
  installLogger,
  log,
  newCounterVec,
  setTraceAttributes,
  start,
  withBaggage,
  withClientSpan,
  withSpan,
} from 'tercet';
import {
  consoleExporter,
  dogstatsdExporter,
  fileExporter,
  otlpExporter,
  renderPrometheus,
} from 'tercet/exporters';
import winston from 'winston';

const { env } = process;
const telemetry = start({
  exporters: [
    otlpExporter({ endpoint: `${env.COLLECTOR}/protobuf` }),
    otlpExporter({ endpoint: `${env.COLLECTOR}/json`, protocol: 'http/json' }),
    fileExporter({ directory: 'files' }),
    consoleExporter(),
    dogstatsdExporter({ host: '127.0.0.1', port: Number(env.STATSD_PORT) }),
  ],
  http: { captureHeaders: ['authorization', 'cookie', 'set-cookie', 'x-api-key', 'referer', 'location'] },
  redact: { keys: ['card'] },
  shutdownTimeoutMs: 30_000,
});

const nowhere = () => new Writable({ write: (_chunk, _encoding, done) => done() });
const { format, transports } = winston;
const byPino = pino(nowhere());
const byWinston = [
  format.json(),
  format.simple(),
  format.combine(format.errors({ stack: true }), format.json()),
].map((each) =>
  winston.createLogger({ format: each, transports: [new transports.Stream({ stream: nowhere() })] }),
);
// The application's own lines are not Tercet's output.
console.error = () => {};
installLogger({ pino: true, winston: true, console: true });

/** Every way in which an application reports an error. */
function report(error) {
  log.error('failed', error);
  console.error('failed', error);
  for (const fields of [error, { err: error }, { error }, { deep: { failure: error } }]) {
    byPino.error(fields, 'failed');
    for (const logger of byWinston) logger.error('failed', fields);
  }
  if (error.response?.config) byPino.error({ response: error.response, config: error.config }, 'failed');
}

async function listening(server) {
  if (!server.listening) await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

const query = (secret) =>
  new URLSearchParams({
    access_token: secret,
    confirmation: secret,
    reset: secret.padEnd(16, 'x'),
    oobCode: secret,
    next: `https://shop.example/?api_key=${secret}`,
    input: JSON.stringify({ user: { password: secret } }),
    query: `{ check(pin: "${secret}") }`,
    variables: JSON.stringify({ pin: secret }),
  });
const headers = (secret) => ({
  authorization: `Bearer ${secret}`,
  cookie: `sid=${secret}`,
  'x-api-key': secret,
  referer: `https://shop.example/?token=${secret}`,
});

const refusing = await listening(
  http
    .createServer((request, response) => {
      byPino.info({ req: { url: request.url, headers: request.headers } }, 'asked');
      request.resume();
      if (request.url.startsWith('/cut')) request.socket.destroy();
      else response.writeHead(403, { 'set-cookie': 'sid=PLANTEDsetcookie' }).end('no');
    })
    .listen(0, '127.0.0.1'),
);

/** Sends a request that fails in the handler, one with a body that is not JSON, and one that no route takes. */
async function visit(server, secret) {
  const base = await listening(server);
  for (const [path, body] of [['/fails'], ['/fails', `{"pin": ${secret}}`], ['/nowhere']]) {
    const all = { ...headers(secret), 'content-type': 'application/json' };
    await (await fetch(`${base}${path}?${query(secret)}`, { method: 'POST', headers: all, body })).text();
  }
}
const failing = (url) => Promise.reject(new Error(`cannot serve ${url}`));

const HTTP_CLIENTS = {
  axios: (url, secret) =>
    axios.post(
      url,
      { client_secret: secret },
      { headers: headers(secret), params: { api_key: secret }, proxy: false },
    ),
  axiosBasic: (url, password) => axios.get(url, { auth: { username: 'shop', password }, proxy: false }),
  got: (url, secret) =>
    got.post(url, { headers: headers(secret), json: { pin: secret }, retry: { limit: 0 } }),
  gotBasic: (url, password) =>
    got(url, { username: 'shop', password, searchParams: { token: password }, retry: { limit: 0 } }),
  ky: (url, secret) => ky.post(url, { headers: headers(secret), json: { pin: secret }, retry: 0 }),
  superagent: (url, secret) =>
    superagent.post(url).set(headers(secret)).query({ token: secret }).send({ pin: secret }),
  superagentBasic: (url, password) => superagent.get(url).auth('shop', password),
};

const schema = buildSchema('input Login { pin: String } type Query { check(login: Login): Int }');
async function ask(source, variableValues) {
  throw (await graphql({ schema, source, variableValues })).errors[0];
}

/** Each of these throws, unless its name ends in "Served". */
const PLACES = {
  ...Object.fromEntries(
    Object.entries(HTTP_CLIENTS).flatMap(([name, send]) =>
      ['refused', 'cut'].map((path) => [
        name + path,
        async (secret) => await send(`${refusing}/${path}?${query(secret)}`, secret),
      ]),
    ),
  ),
  fetch: (secret) => fetch(`${refusing.replace('//', `//shop:${secret}@`)}/?${query(secret)}`),
  async http2Served(secret) {
    const server = http2.createServer((_request, response) => response.end()).listen(0, '127.0.0.1');
    const session = http2.connect(await listening(server));
    await once(session.request({ ':path': `/?${query(secret)}`, ...headers(secret) }).resume(), 'close');
  },
  expressServed: (secret) =>
    visit(
      express()
        .post('/fails', express.json(), ({ originalUrl }) => failing(originalUrl))
        .use((_error, _request, response, _next) => response.sendStatus(500))
        .listen(0, '127.0.0.1'),
      secret,
    ),
  async fastifyServed(secret) {
    const app = fastify({ loggerInstance: byPino }).post('/fails', ({ url }) => failing(url));
    await app.listen({ port: 0, host: '127.0.0.1' });
    await visit(app.server, secret);
  },
  koaServed: (secret) =>
    visit(
      new Koa()
        .on('error', () => {})
        .use(({ url }) => failing(url))
        .listen(0, '127.0.0.1'),
      secret,
    ),
  honoServed(secret) {
    const app = new Hono().post('/fails', ({ req }) => failing(req.url));
    return visit(
      serve({ fetch: app.fetch, port: 0, hostname: '127.0.0.1', overrideGlobalObjects: false }),
      secret,
    );
  },
  async hapiServed(secret) {
    const app = createRequire(`${env.VERSIONS}/`)('@hapi/hapi').server({ host: '127.0.0.1', debug: false });
    app.route({ method: 'POST', path: '/fails', handler: ({ raw }) => failing(raw.req.url) });
    await app.start();
    await visit(app.listener, secret);
  },
  async nestServed(secret) {
    class Orders {
      fails({ originalUrl }) {
        return failing(originalUrl);
      }
    }
    class Shop {}
    Req()(Orders.prototype, 'fails', 0);
    Post('fails')(Orders.prototype, 'fails', Object.getOwnPropertyDescriptor(Orders.prototype, 'fails'));
    Controller()(Orders);
    Module({ controllers: [Orders] })(Shop);
    await visit(await (await NestFactory.create(Shop, { logger: false })).listen(0, '127.0.0.1'), secret);
  },
  pgLiteral: (secret) => new pg.Pool({ connectionString: env.POSTGRES }).query(`select '${secret}'::int`),
  pgValue: (secret) => new pg.Pool({ connectionString: env.POSTGRES }).query('select $1::int', [secret]),
  postgres: async (secret) => await postgres(env.POSTGRES)`select ${secret}::text::int`,
  mysqlLiteral: (secret) => mysql.createPool(env.MARIADB).query(`select '${secret}' from`),
  mysqlValue: (secret) => mysql.createPool(env.MARIADB).query('select from ?', [secret]),
  ioredis: (secret) => new Redis(env.REDIS).call('nosuchcommand', secret),
  redis: async (secret) =>
    (await createClient({ url: env.REDIS }).connect()).sendCommand(['nosuchcommand', secret]),
  graphqlVariable: (pin) =>
    ask('query ($login: Login) { check(login: $login) }', { login: { pin, extra: 1 } }),
  graphqlLiteral: (secret) => ask(`{ check(login: "${secret}") }`),
  graphqlSyntax: (secret) => ask(`{ check(login "${secret}") }`),
  async grpcServed(secret) {
    const codec = {
      requestSerialize: Buffer.from,
      requestDeserialize: String,
      responseSerialize: Buffer.from,
      responseDeserialize: String,
    };
    const service = { Find: { path: '/shop.Orders/Find', ...codec } };
    const server = new grpc.Server();
    server.addService(service, { Find: ({ request }, done) => done({ code: 13, details: request }) });
    const port = await new Promise((resolve) =>
      server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_error, bound) =>
        resolve(bound),
      ),
    );
    const Client = grpc.makeGenericClientConstructor(service);
    const metadata = new grpc.Metadata();
    metadata.set('authorization', secret);
    await new Promise((resolve) =>
      new Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure()).Find(secret, metadata, resolve),
    );
  },
  async amqplibServed(secret) {
    const channel = await (await amqplib.connect(env.RABBIT)).createChannel();
    await channel.assertQueue('planted', { autoDelete: true });
    channel.sendToQueue('planted', Buffer.from(secret), { headers: { token: secret } });
    await new Promise((resolve) => channel.consume('planted', resolve, { noAck: true }));
  },
  clientSpan: (secret) =>
    withClientSpan('postgresql', 'SELECT', { statement: `select '${secret}'` }, () => {
      throw new Error(`bad value "${secret}" at postgres://shop:${secret}@db/shop`);
    }),
  redactServed(card) {
    setTraceAttributes({ card });
    withSpan('pay', { attributes: { order: { card } } }, () => log.info('paid', { card }));
  },
  baggageServed: (secret) => withBaggage({ session: secret }, async () => (await fetch(refusing)).text()),
};
if (Number.parseInt(process.versions.node, 10) >= 24) {
  const { DatabaseSync } = await import('node:sqlite');
  PLACES.sqlite = (secret) => new DatabaseSync(':memory:').exec(`select 1 '${secret}' '${secret}'`);
}

for (const [name, plant] of Object.entries(PLACES)) {
  const failed = await withSpan(name, async () => {
    try {
      await withSpan('work', async () => await plant(`PLANTED${name}`));
      return false;
    } catch (error) {
      report(error);
      return true;
    }
  });
  if (failed === name.endsWith('Served')) throw new Error(`${name} did not go as it should`);
}

// What is meant to be exported shows that each output is searched.
withSpan('VISIBLE', () => newCounterVec('places_total', 'Places', ['mark']).labels('VISIBLE').inc());
process.getBuiltinModule('node:fs').writeFileSync('scrape.txt', await renderPrometheus());
await telemetry.shutdown();
process.stdout.write('', () => process.exit());
