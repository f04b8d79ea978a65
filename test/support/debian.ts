// Debian's own servers, each on loopback, in a folder of its own. A missing one fails the test.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import amqp from 'amqplib';
import pg from 'pg';
import { closedPort } from './ports.js';

function scratch() {
  const directory = mkdtempSync(join(tmpdir(), 'tercet-server-'));
  chmodSync(directory, 0o777);
  return directory;
}

/** No server with files of its own runs as root. */
function asUser(name) {
  const id = (flag) => Number(execFileSync('id', [flag, name]));
  return process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : {};
}

/** Starts a process in a group of its own, and returns what ends that group. */
function daemon(command, args, options, signal) {
  const child = spawn(command, args, { ...options, detached: true, stdio: 'ignore' });
  const exited = once(child, 'exit');
  return () => Promise.all([process.kill(-child.pid, signal), exited]);
}

async function whenReady(probe, stop) {
  for (let triesLeft = 600; ; await sleep(250)) {
    try {
      return await probe();
    } catch (error) {
      if (--triesLeft > 0) continue;
      await stop();
      throw error;
    }
  }
}

export async function startPostgres() {
  const bin = join('/usr/lib/postgresql', readdirSync('/usr/lib/postgresql').sort().at(-1), 'bin');
  const [cwd, port] = [scratch(), await closedPort()];
  const options = { cwd, ...asUser('postgres') };
  execFileSync(
    join(bin, 'initdb'),
    ['-D', 'data', '-U', 'shop', '-A', 'trust', '--no-sync', '--locale=C', '-E', 'UTF8'],
    options,
  );
  const end = daemon(
    join(bin, 'postgres'),
    ['-D', 'data', '-h', '127.0.0.1', '-p', port, '-k', '', '-F'],
    options,
    'SIGQUIT',
  );
  const stop = () => end().then(() => rmSync(cwd, { recursive: true, force: true }));
  const url = `postgres://shop:secret-password@127.0.0.1:${port}/postgres`;
  await whenReady(async () => (await new pg.Client(url).connect()).end(), stop);
  return { url, stop };
}

export async function startMariaDb() {
  const [cwd, port] = [scratch(), await closedPort()];
  const options = { cwd, ...asUser('mysql') };
  const flags = ['--no-defaults', `--datadir=${cwd}/data`, '--innodb-log-file-size=8M'];
  execFileSync('mariadb-install-db', [...flags, '--skip-test-db'], { ...options, stdio: 'ignore' });
  writeFileSync(join(cwd, 'init.sql'), 'CREATE DATABASE shop;\n');
  const serving = [
    '--bind-address=127.0.0.1',
    `--port=${port}`,
    `--socket=${cwd}/socket`,
    `--init-file=${cwd}/init.sql`,
    '--skip-grant-tables',
  ];
  const end = daemon('/usr/sbin/mariadbd', [...flags, ...serving], options, 'SIGKILL');
  const stop = () => end().then(() => rmSync(cwd, { recursive: true, force: true }));
  await whenReady(
    async () =>
      execFileSync('mariadb', ['--no-defaults', `--socket=${cwd}/socket`, 'shop', '-e', 'SELECT 1'], {
        stdio: 'ignore',
      }),
    stop,
  );
  return { url: `mysql://root@127.0.0.1:${port}/shop`, stop };
}

export async function startRedis(settings = '', ...flags) {
  const [cwd, port] = [scratch(), await closedPort()];
  writeFileSync(join(cwd, 'redis.conf'), `bind 127.0.0.1\nport ${port}\n${settings || 'save ""'}\n`);
  const end = daemon('redis-server', ['redis.conf', ...flags], { cwd }, 'SIGKILL');
  const stop = () => end().then(() => rmSync(cwd, { recursive: true, force: true }));
  await whenReady(() => accepts(port), stop);
  return { url: `redis://127.0.0.1:${port}`, stop };
}

export async function startRabbit() {
  const cwd = scratch();
  const [port, distribution, mapper] = [await closedPort(), await closedPort(), await closedPort()];
  const env = {
    PATH: process.env.PATH,
    HOME: cwd,
    ERL_EPMD_PORT: mapper,
    RABBITMQ_NODENAME: 'tercet@localhost',
    RABBITMQ_NODE_IP_ADDRESS: '127.0.0.1',
    RABBITMQ_NODE_PORT: port,
    RABBITMQ_DIST_PORT: distribution,
    RABBITMQ_MNESIA_BASE: join(cwd, 'data'),
    RABBITMQ_LOG_BASE: join(cwd, 'log'),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(cwd, 'plugins'),
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: '-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}',
  };
  const options = { cwd, env, ...asUser('rabbitmq') };
  // Erlang would start its port mapper as a daemon that outlives the test.
  const ends = [
    daemon('epmd', ['-address', '127.0.0.1', '-port', mapper], options, 'SIGKILL'),
    daemon('/usr/lib/rabbitmq/bin/rabbitmq-server', [], options, 'SIGTERM'),
  ];
  const stop = async () => {
    for (const end of ends.toReversed()) await end();
    rmSync(cwd, { recursive: true, force: true });
  };
  const url = `amqp://127.0.0.1:${port}`;
  await whenReady(async () => (await amqp.connect(url)).close(), stop);
  return { url, stop };
}

/** A reverse proxy with nginx's own defaults, among them a limit of 1 MiB on a request. */
export async function startNginx(upstream, grpc) {
  const [cwd, port] = [scratch(), await closedPort()];
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  const pass = grpc ? `grpc_pass ${upstream.replace('http', 'grpc')}` : `proxy_pass ${upstream}`;
  writeFileSync(
    join(cwd, 'nginx.conf'),
    `daemon off; pid pid; events {}
    http { access_log off; ${paths.join(' ')} server { listen 127.0.0.1:${port} ${grpc ? 'http2' : ''}; location / { ${pass}; } } }`,
  );
  const end = daemon('/usr/sbin/nginx', ['-p', cwd, '-c', 'nginx.conf', '-e', 'stderr'], { cwd }, 'SIGTERM');
  const stop = () => end().then(() => rmSync(cwd, { recursive: true, force: true }));
  await whenReady(() => accepts(port), stop);
  return { url: `http://127.0.0.1:${port}`, stop };
}

async function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  socket.destroy();
}
