import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import amqp from 'amqplib';
import express from 'express';
import pg from 'pg';
import pino from 'pino';
import { injectEnv, installLogger, instrument, start } from 'tercet';

start({ serviceName: 'billing' });
const logger = pino({ redact: ['account.password', 'account.email'] });
installLogger({ pino: logger });

const pool = instrument(new pg.Pool({ connectionString: process.env.DATABASE_URL }), { comment: true });
await pool.query('CREATE TABLE IF NOT EXISTS example_accounts (email text, plan text)');

const broker = await amqp.connect(process.env.AMQP_URL);
const channel = await broker.createConfirmChannel();
await channel.assertQueue('receipts', { durable: false, autoDelete: true });
await channel.consume('receipts', async (message) => {
  logger.info('receipt wanted');
  await once(new Worker(new URL('./renderer.mjs', import.meta.url), { env: injectEnv() }), 'exit');
  channel.ack(message);
  process.send({ done: true });
});

const app = express().use(express.json());
app.post('/accounts/:id', async (request, response) => {
  await pool.query("INSERT INTO example_accounts VALUES ($1, 'secret-literal')", [request.body.email]);
  logger.info({ account: request.body }, 'account stored');
  channel.sendToQueue('receipts', Buffer.from(JSON.stringify(request.body)));
  await channel.waitForConfirms();
  response.status(201).end();
});

const server = app.listen(0, '127.0.0.1', () => process.send({ port: server.address().port }));
process.on('disconnect', () => Promise.all([server.close(), pool.end(), broker.close()]));
