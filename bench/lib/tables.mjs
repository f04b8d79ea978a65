import { ROWS } from '../rows.mjs';

const NAMES = {
  official: 'official SDK',
  protobufjs: 'protobufjs',
  'prom-client': 'prom-client',
  '@platformatic/prom-client': '@platformatic/prom-client',
};

export function time(nanoseconds) {
  const [scale, unit] = nanoseconds >= 1e6 ? [1e6, 'ms'] : nanoseconds >= 1e3 ? [1e3, 'µs'] : [1, 'ns'];
  return `${Number((nanoseconds / scale).toPrecision(3))} ${unit}`;
}

const mebibytes = (bytes, digits = 0) => (bytes / 2 ** 20).toFixed(digits);
const table = (head, lines) =>
  [head, head.map(() => '---'), ...lines].map((cells) => `| ${cells.join(' | ')} |`).join('\n');

/** Tercet against its best peer in one row. */
export function compare(row, medians) {
  const base = row.added ? medians.plain.nanoseconds : 0;
  const cost = (name) => medians[name].nanoseconds - base;
  const peers = Object.keys(medians).filter((name) => name in NAMES);
  const [peer] = peers.toSorted((a, b) => cost(a) - cost(b));
  const peerBytes = Math.min(...peers.map((name) => medians[name].peakBytes));
  return {
    ours: cost('tercet'),
    peer,
    theirs: peer && cost(peer),
    ratio: peer && cost(peer) / cost('tercet'),
    peerBytes,
  };
}

function notes(row, { tercet, official, plain }) {
  return [
    plain && `without telemetry: ${time(plain.nanoseconds)}`,
    tercet.p99 && `p99 latency ${time(tercet.p99)} against ${time(official.p99)}`,
    tercet.allocated !== undefined && `allocates ${Math.round(tercet.allocated)} bytes`,
    row.floor && `floor ${row.floor}×, goal ${row.goal}×`,
  ];
}

function line(row, medians) {
  const { ours, peer, theirs, ratio, peerBytes } = compare(row, medians);
  const { peakBytes } = medians.tercet;
  const verdict =
    row.floor && (ratio >= row.goal ? 'goal met' : ratio >= row.floor ? 'floor met' : '**below the floor**');
  return [
    row.title,
    time(ours),
    peer ? `${time(theirs)} (${NAMES[peer]})` : '',
    peer ? `**${ratio.toFixed(1)}×**` : '',
    peer
      ? `${mebibytes(peakBytes)} / ${mebibytes(peerBytes)}${peakBytes > peerBytes ? ' **(above)**' : ''}`
      : mebibytes(peakBytes),
    [notes(row, medians).filter(Boolean).join('; '), verdict].filter(Boolean).join(': '),
  ];
}

/** The generated part of the benchmarks guide. */
export function renderTables({ hardware, peers, rounds, nodes, soak, size }) {
  const head = ['Work', 'Tercet', 'Best peer', 'Faster by', 'Peak MiB, ours / least peer', 'Notes'];
  const versions = Object.entries(peers).map(([name, version]) => `\`${name}\` ${version}`);
  const parts = [
    `Measured on ${hardware}, as the median of ${rounds.withFloor} runs in a row with a floor, and of ${rounds.other} in the others. Peers: ${versions.join(', ')}.`,
  ];
  for (const [version, rows] of Object.entries(nodes)) {
    parts.push(
      `### Node ${version}`,
      table(
        head,
        ROWS.filter(({ id }) => rows[id]).map((row) => line(row, rows[row.id])),
      ),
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
