import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { startReceiver } from './receiver.mjs';

/** Every address is the receiver's, no trace is held back, and all that is not tracing is off. */
function datadogSettings({ url, statsdPort }) {
  const off =
    `INSTRUMENTATION_TELEMETRY_ENABLED REMOTE_CONFIGURATION_ENABLED CRASHTRACKING_ENABLED FEATURE_FLAGS_ENABLED
    PROFILING_ENABLED TRACE_STARTUP_LOGS`.split(/\s+/);
  return {
    DD_TRACE_AGENT_URL: url,
    DD_AGENT_HOST: '127.0.0.1',
    DD_TRACE_AGENT_PORT: new URL(url).port,
    DD_DOGSTATSD_HOST: '127.0.0.1',
    DD_DOGSTATSD_PORT: statsdPort,
    DD_FEATURE_FLAGS_CONFIGURATION_SOURCE_AGENTLESS_BASE_URL: url,
    DD_TRACE_RATE_LIMIT: '-1',
    ...Object.fromEntries(off.map((name) => [`DD_${name}`, 'false'])),
  };
}

/** Runs one contestant in a process of its own. A run in which a record goes missing throws. */
export async function runOnce(node, workload, contestant, params, { execArgv = [], turns } = {}) {
  const receiver = await startReceiver(params.spansInTrace);
  const env = {
    PATH: process.env.PATH,
    OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url,
    OTEL_SERVICE_NAME: 'bench',
    ...(contestant === 'official' && {
      OTEL_BSP_MAX_QUEUE_SIZE: '10000000',
      OTEL_BLRP_MAX_QUEUE_SIZE: '10000000',
    }),
    ...(contestant === 'dd-trace' && datadogSettings(receiver)),
  };
  const file = fileURLToPath(new URL(`../workloads/${workload}`, import.meta.url));
  const child = fork(file, [contestant, JSON.stringify(params)], { execPath: node, execArgv, env });
  let result;
  let endTurn;
  async function nextTurn() {
    endTurn?.();
    endTurn = await turns.take();
    if (child.connected) child.send({});
    else endTurn();
  }
  child.on('message', (message) => {
    if (message.result) result = { ...message.result, arrived: receiver.records };
    else if (message.wantsTurn) void nextTurn();
    else
      receiver.reach(message.waitFor).then(
        () => child.send({}),
        () => child.kill('SIGKILL'),
      );
  });
  const [code] = await once(child, 'close');
  endTurn?.();
  receiver.close();
  if (code !== 0 || !result || (result.records ?? result.arrived) !== result.arrived) {
    throw new Error(
      `void run: ${workload} by ${contestant} ended with ${code}; ${result?.arrived} of ${result?.records} records arrived`,
    );
  }
  return result;
}
