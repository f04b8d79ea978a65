// All of Tercet, built into one file: a hot reload that empties the module cache then cannot split it.

import * as exporters from '../../../exporters/index.js';
import { type Kernel, kernels } from '../../core/kernels.js';
import { VERSION } from '../../core/version.generated.js';
import * as main from '../../index.js';
import * as instrument from '../../instrument/index.js';
import { running } from '../../session/running.js';
import * as testing from '../../testing/index.js';
import * as amqplib from '../aliases/amqplib.js';
import * as express from '../aliases/express.js';
import * as fastify from '../aliases/fastify.js';
import * as hono from '../aliases/hono.js';
import * as koa from '../aliases/koa.js';
import * as pg from '../aliases/pg.js';
import { reachApi } from '../api/copies.js';
import { followIfAnotherRuns, followThroughApi } from '../api/follow.js';
import { REVISION } from './revision.generated.js';

export function publish(): Kernel {
  const kernel: Kernel = {
    version: VERSION,
    revision: REVISION,
    entries: {
      '.': main,
      './exporters': exporters,
      './instrument': instrument,
      './pg': pg,
      './amqplib': amqplib,
      './express': express,
      './fastify': fastify,
      './koa': koa,
      './hono': hono,
      './testing': testing,
    },
    reachApi,
    running: () => running.session,
    follow: followThroughApi,
  };
  followIfAnotherRuns();
  kernels().push(kernel);
  return kernel;
}
