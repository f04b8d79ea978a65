import { aRegistry, type Registry } from '../../src/core/export/registry.js';
import { yieldToLoop } from '../../src/core/platform/timers.js';
import { columnsOf, seriesIn } from '../../src/core/records/columns.js';
import type { MetricRecord } from '../../src/core/records/records.js';
import { checkOptions, oneOf } from '../../src/core/settings/options.js';
import { type AnyPoint, addPoints, type Family, isUntyped } from './families.js';
import { formatLabel, type Label } from './labels.js';
import { type Source, sourceOf } from './source.js';
import { Template } from './template.js';
import { escapeText } from './text.js';

/** Lines in one template. A series that comes or goes costs the making of its template, and of those after it. */
const LINES_PER_TEMPLATE = 512;
/** Characters between two turns of the event loop. Below 128 KiB, V8 keeps a string in its cheap young space. */
const CHUNK_LENGTH = 64 * 1024;

/** The series of `metric` from `from` up to `to`. */
interface Block {
  readonly template: Template;
  readonly metric: MetricRecord;
  readonly from: number;
  readonly to: number;
  /** In place of the metric's own, where some have been added up. */
  merged?: (AnyPoint | undefined)[];
}

function pointsOf({ metric, from, to }: Block): AnyPoint[] {
  return metric.points.slice(from, to) as AnyPoint[];
}

function textOf(block: Block, withExemplars: boolean): string {
  const { template, metric, from, merged } = block;
  const columns = merged ? undefined : columnsOf(metric);
  return columns
    ? template.fillFromColumns(columns, from, withExemplars)
    : template.fill(merged ?? pointsOf(block), withExemplars);
}

function header(family: Family, openMetrics: boolean): string {
  const { name, type, unit, help, sharesName } = family;
  const asText = !openMetrics || sharesName;
  const shown = type === 'counter' && asText ? `${name}_total` : name;
  const text = escapeText(help.trim() || shown, openMetrics);
  const untyped = (openMetrics && sharesName) || isUntyped(family);
  const unitLine = !asText && unit ? `# UNIT ${shown} ${unit}\n` : '';
  return `# HELP ${shown} ${text}\n# TYPE ${shown} ${untyped ? (openMetrics ? 'unknown' : 'untyped') : type}\n${unitLine}`;
}

function targetInfo(labels: readonly Label[], openMetrics: boolean): string {
  const [name, type] = openMetrics ? ['target', 'info'] : ['target_info', 'gauge'];
  return `# HELP ${name} Target metadata\n# TYPE ${name} ${type}\ntarget_info{${labels.map(formatLabel).join(',')}} 1\n`;
}

/** Adds up the series that translation has made alike, since Prometheus refuses a series given twice. */
function mergeAlike(blocks: readonly Block[]): void {
  const firsts = new Map<string, [(AnyPoint | undefined)[], number]>();
  for (const block of blocks) {
    const points: (AnyPoint | undefined)[] = pointsOf(block);
    block.merged = points;
    for (const [at, identity] of block.template.identities().entries()) {
      const [earlier, index] = firsts.get(identity) ?? [];
      if (!earlier || index === undefined) {
        firsts.set(identity, [points, at]);
        continue;
      }
      earlier[index] = addPoints(earlier[index] as AnyPoint, points[at] as AnyPoint);
      points[at] = undefined;
    }
  }
}

async function blocksOf(
  family: Family,
  constants: readonly Label[],
  known: readonly Template[],
  openMetrics: boolean,
): Promise<Block[]> {
  const blocks: Block[] = [];
  for (const metric of family.metrics) {
    const linesEach = metric.type === 'histogram' ? (metric.points[0]?.counts.length ?? 0) + 2 : 1;
    const step = Math.ceil(LINES_PER_TEMPLATE / linesEach);
    const all = seriesIn(metric);
    for (let from = 0; from < all.length; from += step) {
      const to = from + step;
      let template = known[blocks.length];
      if (!template?.fits(metric, from, to)) {
        if (from > 0) await yieldToLoop();
        template = new Template(family, metric.scope, constants, all.slice(from, to), openMetrics);
      }
      blocks.push({ template, metric, from, to });
    }
  }
  if (family.metrics.length > 1 || blocks.some(({ template }) => template.lossy)) mergeAlike(blocks);
  return blocks;
}

/** The scrape in pieces. The values are read at one moment; between pieces, the event loop gets a turn. */
export async function* renderChunks(source: Source, openMetrics: boolean): AsyncGenerator<string> {
  const { target, families } = await source.scrape();
  const known = source.templates.get(openMetrics);
  const used = new Map<string, Template[]>();
  let text = target ? targetInfo(target, openMetrics) : '';
  for (const family of families) {
    const key = `${family.type} ${family.name}`;
    const blocks = await blocksOf(family, source.constants, known?.get(key) ?? [], openMetrics);
    used.set(
      key,
      blocks.map(({ template }) => template),
    );
    text += header(family, openMetrics);
    for (const block of blocks) {
      text += textOf(block, openMetrics && family.type === 'counter' && !family.sharesName);
      if (text.length < CHUNK_LENGTH) continue;
      yield text;
      text = '';
      await yieldToLoop();
    }
  }
  source.templates.set(openMetrics, used);
  yield text + (openMetrics ? '# EOF\n' : '');
}

/** Every metric, or those of a `registry`, in Prometheus's text format 0.0.4, or as OpenMetrics with exemplars. Needs no `start()`. */
export async function renderPrometheus(
  options: { format?: 'text' | 'openmetrics'; registry?: Registry } = {},
): Promise<string> {
  checkOptions('renderPrometheus()', options, {
    format: oneOf(['text', 'openmetrics']),
    registry: aRegistry,
  });
  let text = '';
  for await (const chunk of renderChunks(sourceOf(options.registry), options.format === 'openmetrics'))
    text += chunk;
  return text;
}
