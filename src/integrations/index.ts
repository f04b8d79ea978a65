// The built-in integrations. The build puts outlines of them in this file's place, so that the code of each is loaded
// only when its library shows itself.
import amqplib from './amqplib/index.js';
import express from './express/index.js';
import fastify from './fastify.js';
import graphql from './graphql/index.js';
import grpc from './grpc.js';
import hapi from './hapi.js';
import hono from './hono.js';
import ioredis from './ioredis.js';
import koa from './koa.js';
import mysql2 from './mysql2.js';
import nestjs from './nest.js';
import pg from './pg/index.js';
import postgres from './postgres/index.js';
import redis from './redis.js';
import sqlite from './sqlite.js';

export const BUILT_IN = {
  pg,
  postgres,
  mysql2,
  sqlite,
  ioredis,
  redis,
  graphql,
  grpc,
  amqplib,
  express,
  fastify,
  nestjs,
  koa,
  hono,
  hapi,
};
