import { deserialize, serialize } from 'node:v8';
import { describe, expect, it } from 'vitest';
import { metricSource } from '../../src/core/export/metric-source.js';
import { columnsOf } from '../../src/core/records/columns.js';
import { newGaugeVec } from '../../src/index.js';

describe('the numbers of a scrape', () => {
  const depth = newGaugeVec('columns_depth', 'Depth', ['queue']);
  async function scraped() {
    depth.labels('mail').set(3);
    depth.labels('jobs').set(0.5);
    return (await metricSource.pull()).find(({ name }) => name === 'columns_depth');
  }
  const expected = [
    { attributes: { queue: 'mail' }, value: 3, exemplars: [] },
    { attributes: { queue: 'jobs' }, value: 0.5, exemplars: [] },
  ];

  it('are those of its moment, however late they are read', async () => {
    const metric = await scraped();
    depth.labels('mail').set(4);
    depth.remove('jobs');
    depth.labels('other').set(1);
    expect(metric.points).toMatchObject(expected);
    depth.clear();
  });

  it.each([
    ['a spread', (metric) => ({ ...metric })],
    ['JSON', (metric) => JSON.parse(JSON.stringify(metric))],
    ['a structured clone', (metric) => deserialize(serialize(metric))],
  ])('reach another process as plain points, through %s', async (_, copy) => {
    const metric = await scraped();
    expect(columnsOf(metric).values).toEqual([3, 0.5]);
    expect(copy(metric).points).toMatchObject(expected);
    expect(columnsOf(copy(metric))).toBeUndefined();
  });
});
