import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { ownServers, untraced } from '../../src/core/context/storage.js';
import { report } from '../../src/core/diagnostics.js';
import type { Exporter } from '../../src/core/export/exporter.js';
import { metricSource } from '../../src/core/export/metric-source.js';
import {
  aRegistry,
  type ConstantLabels,
  constantLabels,
  type Registry,
} from '../../src/core/export/registry.js';
import { errorType } from '../../src/core/input/error-type.js';
import { later } from '../../src/core/platform/timers.js';
import { readInteger, readString } from '../../src/core/settings/environment.js';
import { aName, anObject, aPort, check, checkOptions } from '../../src/core/settings/options.js';
import { answer } from './handler.js';
import { Source } from './source.js';

/** Which metrics are served, and where. */
export interface PrometheusOptions {
  /** Default `OTEL_EXPORTER_PROMETHEUS_HOST`, or 127.0.0.1. In a container, use `'0.0.0.0'`. */
  host?: string;
  /** Default `OTEL_EXPORTER_PROMETHEUS_PORT`, or 9464. With 0, a free port is chosen. */
  port?: number;
  /** Default `'/metrics'`. */
  path?: string;
  /** Serves the metrics of this registry, and no others. */
  registry?: Registry;
  /** Added to every series that has no label of that name, from itself or from its registry. */
  labels?: ConstantLabels;
}

type Address = Required<Pick<PrometheusOptions, 'host' | 'port' | 'path'>>;

/** An exporter that is scraped. */
export interface PrometheusExporter extends Exporter {
  /** After `start()`: the address of the metrics, once the server listens. Rejects if it cannot. */
  url(): Promise<string>;
}

/** How often an instance tries the port while another instance of its application has it. */
const TAKE_OVER_MS = 250;

export function resolveAddress(options: PrometheusOptions): Address {
  return {
    host: options.host ?? readString('OTEL_EXPORTER_PROMETHEUS_HOST') ?? '127.0.0.1',
    port: options.port ?? readInteger('OTEL_EXPORTER_PROMETHEUS_PORT', 0, 65535) ?? 9464,
    path: options.path ?? '/metrics',
  };
}

function listen(
  server: Server,
  source: Source,
  { host, port, path }: Address,
  wanted: () => boolean,
): Promise<string> {
  server.on('request', (request, response) => {
    if (request.url?.split('?', 1)[0] === path) void answer(source, request, response);
    else response.writeHead(404, { 'content-type': 'text/plain' }).end(`The metrics are at ${path}\n`);
  });
  return new Promise((resolve, reject) => {
    server.on('error', (cause) => {
      const code = errorType(cause);
      if (code === 'EADDRINUSE' && source.servedBy === 'any') {
        resolve(`http://${host.includes(':') ? `[${host}]` : host}:${port}${path}`);
        later(TAKE_OVER_MS, () => wanted() && server.listen({ host, port, exclusive: true }));
        return;
      }
      const why =
        code === 'EADDRINUSE'
          ? 'the port is in use. Choose another with the port option or OTEL_EXPORTER_PROMETHEUS_PORT; in a cluster, set mergeWorkers in start() or TERCET_OPTIONS'
          : `${code}. Check the host and the port`;
      const message = `Prometheus metrics cannot be served on ${host}:${port}: ${why}`;
      report('prometheus', message);
      reject(new Error(message, { cause }));
    });
    // Cluster workers would otherwise share the port, and each scrape would get a different one's numbers.
    server.listen({ host, port, exclusive: true }, () => {
      const { address, family, port: bound } = server.address() as AddressInfo;
      resolve(`http://${family === 'IPv6' ? `[${address}]` : address}:${bound}${path}`);
    });
  });
}

/** Serves the metrics for Prometheus to scrape. The server does not keep the process alive. */
export function prometheusExporter(options: PrometheusOptions = {}): PrometheusExporter {
  const aPath = check(
    "a path such as '/metrics'",
    (value) => typeof value === 'string' && value.startsWith('/'),
  );
  checkOptions('prometheusExporter()', options, {
    host: aName,
    port: aPort,
    path: aPath,
    registry: aRegistry,
    labels: anObject,
  });
  const source = new Source(options.registry, constantLabels('prometheusExporter()', options.labels));
  let server: Server | undefined;
  let listening: Promise<string> | undefined;

  async function serve(): Promise<string> {
    const own = process.getBuiltinModule('node:http').createServer().unref();
    ownServers.add(own.on('connection', (socket) => socket.unref()));
    server = own;
    // By now, `start()` has settled whether this is a worker that the primary speaks for.
    await undefined;
    if (source.servedBy === 'primary')
      throw new Error('prometheusExporter(): with mergeWorkers, only the primary listens');
    if (server !== own) throw new Error('prometheusExporter(): it has been shut down');
    return listen(own, source, resolveAddress(options), () => server === own);
  }

  return {
    name: 'prometheus',
    start() {
      if (!options.registry) metricSource.isScraped = true;
      if (server) return;
      listening = untraced(serve);
      // A failure has been reported; only a caller of `url()` wants it thrown too.
      listening.catch(() => {});
    },
    url: () =>
      listening ??
      Promise.reject(new Error('prometheusExporter(): pass it to start() before asking for its url')),
    async shutdown() {
      const closing = server;
      server = undefined;
      await listening?.catch(() => {});
      closing?.close().closeAllConnections();
    },
  };
}
