import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { expectOrder, get, MODULES, recipe, servers, stack } from '../stacks/support.js';
import { folder } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { closedPort } from '../support/ports.js';

const QUIET = { PM2_DISCRETE_MODE: 'true', PM2_DISABLE_VERSION_CHECK: 'true', PM2_NO_INTERACTION: 'true' };
const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 100 });

/** Starts `app.mjs` under a PM2 of this test's own. */
async function underPm2(files, options) {
  const [cwd, home] = [stack(files), folder()];
  const env = { ...process.env, ...QUIET, PM2_HOME: home };
  const pm2 = async (...args) =>
    (
      await promisify(execFile)(process.execPath, [join(MODULES, 'pm2/bin/pm2'), ...args], {
        cwd,
        env,
        encoding: 'utf8',
      })
    ).stdout;
  const app = {
    name: 'shop',
    script: 'app.mjs',
    out_file: 'out',
    error_file: 'err',
    merge_logs: true,
    kill_timeout: 5000,
    ...options,
  };
  writeFileSync(join(cwd, 'apps.json'), JSON.stringify({ apps: [app] }));
  onTestFinished(() => pm2('kill'));
  await pm2('start', 'apps.json');
  return { pm2, home, read: (name) => readFileSync(join(cwd, name), 'utf8') };
}

describe.each(['fork', 'cluster'])('in %s mode', (mode) => {
  it('the recipe traces requests, and one scrape has the totals of all instances, through a crash and a reload', async () => {
    const [inbox, scrapePort] = [await httpReceiver(), await closedPort()];
    const ports =
      mode === 'fork' ? [await closedPort(), await closedPort()] : Array(2).fill(await closedPort());
    const files = recipe('PM2');
    // In fork mode no two instances can have one port.
    files['app.mjs'] = files['app.mjs'].replace(
      'process.env.PORT',
      `[${ports}][process.env.NODE_APP_INSTANCE]`,
    );
    const env = {
      HOST: '127.0.0.1',
      OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url,
      OTEL_EXPORTER_PROMETHEUS_PORT: scrapePort,
    };
    const { pm2, read, home } = await underPm2(files, { exec_mode: mode, instances: 2, env });
    const scrape = async (name) =>
      Number(
        new RegExp(`^${name}\\S* (.*)`, 'm').exec(
          (await get(`http://127.0.0.1:${scrapePort}/metrics`)).text,
        )?.[1],
      );
    const shared = () =>
      readdirSync(join(home, 'tercet'), { recursive: true }).filter((name) => name.endsWith('.sock'));
    let placed = 0;
    async function order() {
      for (const port of [...ports, ...ports]) await get(`http://127.0.0.1:${port}/orders/A-${++placed}`);
      expect(await scrape('orders_total')).toBe(placed);
    }
    await eventually(() => expect(shared()).toHaveLength(2));
    await order();
    for (const instance of [0, 1]) {
      const before = shared();
      process.kill(JSON.parse(await pm2('jlist'))[instance].pid, 'SIGKILL');
      await eventually(() => expect(shared().filter((name) => !before.includes(name))).toHaveLength(1));
      expect(await scrape('orders_total')).toBe(placed);
      await order();
    }
    // In fork mode a reload ends all instances at once, and then the counters start again.
    if (mode === 'cluster') await pm2('reload', 'shop');
    await order();
    await pm2('stop', 'shop');
    expect(servers(expectOrder(inbox, `A-${placed}`))).toMatchObject([{ name: 'GET /orders/:id' }]);
    expect(read('err')).toBe('');
  });

  it("writes to the application's own log files, to the very end", async () => {
    const source = `import { log, newCounter, start } from 'tercet';
      start();
      log.info('order accepted');
      process.on('exit', () => newCounter('a_total', 'help').inc(-1) ?? log.info('last words'));
      process.exit();`;
    const { read, home } = await underPm2({ 'app.mjs': source }, { exec_mode: mode, autorestart: false });
    await eventually(() =>
      expect([read('out'), read('err')]).toEqual([
        expect.stringMatching(/order accepted.*last words/s),
        expect.stringMatching(/^tercet: a_total/),
      ]),
    );
    expect(readFileSync(join(home, 'pm2.log'), 'utf8')).not.toMatch(/tercet:|order accepted/);
  });
});

it('says so when a scrape shows one instance of a cluster', async () => {
  const source = `import { start } from 'tercet'; import { renderPrometheus } from 'tercet/exporters';
    start({ exporters: [] }); await renderPrometheus(); setInterval(() => {}, 1000);`;
  const { read } = await underPm2(
    { 'app.mjs': source },
    { exec_mode: 'cluster', instances: 2, log_type: 'json' },
  );
  await eventually(() =>
    expect(JSON.parse(read('err').split('\n')[0]).message).toMatch('Set mergeWorkers: true'),
  );
});
