import { transformSync } from 'esbuild';
import { expect, it } from 'vitest';
import { traced, tree } from '../stacks/traced.js';

const APP = `
  import 'reflect-metadata';
  import { Controller, Get, Module, Param } from '@nestjs/common';
  import { NestFactory } from '@nestjs/core';
  import { ExpressAdapter } from '@nestjs/platform-express';
  import { traced } from 'tercet';

  @Controller()
  class Orders {
    @traced() @Get('above/:id') above(@Param('id') id) { return id; }
    @Get('below/:id') @traced() async below(@Param('id') id) { return id; }
  }
  @Module({ controllers: [Orders] })
  class Shop {}

  const app = await NestFactory.create(Shop, new ExpressAdapter(), { logger: false });
  await app.listen(0, '127.0.0.1');
  for (const path of ['/above/a', '/below/b']) console.log(await (await fetch((await app.getUrl()) + path)).text());
  await app.close();`;

it("goes above or below NestJS's own decorators", async () => {
  const tsconfigRaw = { compilerOptions: { experimentalDecorators: true } };
  const { spans, stdout } = await traced(transformSync(APP, { loader: 'ts', tsconfigRaw }).code);
  expect([stdout, tree(spans.filter(({ kind }) => kind === 1))]).toEqual([
    'a\nb\n',
    ['GET /above/:id > Orders.above', 'GET /below/:id > Orders.below'],
  ]);
});
