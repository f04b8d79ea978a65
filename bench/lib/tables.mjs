import { ROWS } from '../rows.mjs';

const nameOf = (contestant) => (contestant === 'official' ? 'official SDK' : contestant);

export function time(nanoseconds) {
  const [scale, unit] = nanoseconds >= 1e6 ? [1e6, 'ms'] : nanoseconds >= 1e3 ? [1e3, 'µs'] : [1, 'ns'];
  return `${Number((nanoseconds / scale).toPrecision(3))} ${unit}`;
}

const mebibytes = (bytes, digits = 0) => (bytes / 2 ** 20).toFixed(digits);
const table = (head, lines) =>
  [head, head.map(() => '---'), ...lines].map((cells) => `| ${cells.join(' | ')} |`).join('\n');

/** Tercet against its best peer in one row. */
export function compare(medians) {
  const cost = (name) => medians[name].nanoseconds - (medians.plain?.nanoseconds ?? 0);
  const peers = Object.keys(medians).filter((name) => name !== 'tercet' && name !== 'plain');
  const [peer] = peers.toSorted((a, b) => cost(a) - cost(b));
  return {
    ours: cost('tercet'),
    peer,
    theirs: peer && cost(peer),
    ratio: peer && cost(peer) / cost('tercet'),
    cost,
  };
}

function line(row, medians) {
  const { ours, peer, theirs, ratio } = compare(medians);
  const { peakBytes, allocated } = medians.tercet;
  const peerBytes = medians[peer]?.peakBytes;
  return [
    row.title,
    time(ours) + (allocated === undefined ? '' : `, and ${Math.round(allocated)} bytes`),
    peer ? `${time(theirs)} (${nameOf(peer)})` : '',
    peer ? `**${ratio.toFixed(1)}×**` : '',
    peer
      ? `${mebibytes(peakBytes)} / ${mebibytes(peerBytes)}${peakBytes > peerBytes ? ' **(above)**' : ''}`
      : mebibytes(peakBytes),
  ];
}

/** Every contestant of the real request. */
function requestTable(medians) {
  const { cost } = compare(medians);
  return table(
    ['A real request with', 'CPU', 'Of which added', 'p99 latency', 'Peak MiB'],
    Object.entries(medians).map(([name, { nanoseconds, p99, peakBytes }]) => [
      { tercet: 'Tercet', plain: 'no telemetry' }[name] ?? nameOf(name),
      time(nanoseconds),
      name === 'plain' ? '' : time(cost(name)),
      time(p99),
      mebibytes(peakBytes),
    ]),
  );
}

/** The generated part of the benchmarks guide. */
export function renderTables({ hardware, peers, rounds, nodes, soak, size }) {
  const head = ['Work', 'Tercet', 'Best peer', 'Faster by', "Peak MiB, ours / that peer's"];
  const versions = Object.entries(peers).map(([name, version]) => `\`${name}\` ${version}`);
  const parts = [
    `Measured on ${hardware}, as the median of ${rounds.headline} runs: of ${rounds.short} for the start and the script, and of ${rounds.other} for the further rows. Peers: ${versions.join(', ')}.`,
  ];
  for (const [version, rows] of Object.entries(nodes)) {
    const part = (headline) =>
      table(
        head,
        ROWS.filter((row) => rows[row.id] && Boolean(row.headline) === headline).map((row) =>
          line(row, rows[row.id]),
        ),
      );
    parts.push(
      `### Node ${version}`,
      ...(rows.request ? [requestTable(rows.request)] : []),
      part(true),
      'Further rows:',
      part(false),
    );
  }
  if (soak) {
    const series = (field) => soak.heap.map((sample) => mebibytes(sample[field], 1));
    parts.push(
      `### Memory over ${soak.seconds} seconds`,
      `${soak.records.toLocaleString('en')} spans and logs on Node ${soak.node}, with series that come and go. Read after a full collection, in MiB.`,
      table(
        ['Second', ...soak.heap.map((_, at) => ((at + 1) * soak.seconds) / 10)],
        [
          ['Heap', ...series('heapUsed')],
          ['Resident', ...series('rss')],
        ],
      ),
    );
  }
  const sizes = Object.entries(size).map(([name, { packages, bytes }]) => [
    name,
    packages,
    mebibytes(bytes, 1),
  ]);
  return [...parts, '### Installed size', table(['Install', 'Packages', 'MiB of files'], sizes)].join('\n\n');
}
