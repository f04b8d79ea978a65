import { metricSource } from '../../src/core/export/metric-source.js';
import { yieldToLoop } from '../../src/core/platform/timers.js';
import { addHistograms, addNumbers } from '../../src/core/records/points.js';
import type { HistogramPoint, NumberPoint, RecordAttributes } from '../../src/core/records/records.js';
import { checkOptions, oneOf } from '../../src/core/settings/options.js';
import { type Family, toFamilies } from './families.js';
import { escapeText, toLabels } from './names.js';
import { Output } from './output.js';
import { type AnyPoint, Template } from './template.js';

/** Lines in one template. A series that comes or goes costs the making of its template, and of those after it. */
const LINES_PER_TEMPLATE = 512;
/** Bytes between two turns of the event loop. Below 128 KiB, V8 keeps a string in its cheap young space. */
const CHUNK_BYTES = 64 * 1024;

/** The templates of the last scrape in each format, by family. Those of a family that is gone go with it. */
const lastTemplates = new Map<boolean, Map<string, Template[]>>();

interface Block {
  readonly template: Template;
  readonly points: (AnyPoint | undefined)[];
}

function header({ name, type, unit, help, sharesName }: Family, openMetrics: boolean): string {
  const asText = !openMetrics || sharesName;
  const shown = type === 'counter' && asText ? `${name}_total` : name;
  const text = escapeText(help.trim() || shown, openMetrics);
  // Dashboards know gauges such as nodejs_active_handles_total, and promtool refuses a gauge with that ending.
  const untyped = (openMetrics && sharesName) || (type === 'gauge' && name.endsWith('_total'));
  const unitLine = !asText && unit ? `# UNIT ${shown} ${unit}\n` : '';
  return `# HELP ${shown} ${text}\n# TYPE ${shown} ${untyped ? (openMetrics ? 'unknown' : 'untyped') : type}\n${unitLine}`;
}

function targetInfo(resource: RecordAttributes, openMetrics: boolean): string {
  const [name, type] = openMetrics ? ['target', 'info'] : ['target_info', 'gauge'];
  return `# HELP ${name} Target metadata\n# TYPE ${name} ${type}\ntarget_info{${toLabels(resource).pairs.join(',')}} 1\n`;
}

/** Adds up the series that translation has made alike, since Prometheus refuses a series given twice. */
function mergeAlike(blocks: readonly Block[]): void {
  const firsts = new Map<string, [Block['points'], number]>();
  for (const { template, points } of blocks) {
    for (const [at, identity] of template.identities().entries()) {
      const [earlier, index] = firsts.get(identity) ?? [];
      if (!earlier || index === undefined) {
        firsts.set(identity, [points, at]);
        continue;
      }
      const [first, second] = [earlier[index] as AnyPoint, points[at]];
      earlier[index] =
        'value' in first
          ? addNumbers(first, second as NumberPoint)
          : addHistograms(first, second as HistogramPoint);
      points[at] = undefined;
    }
  }
}

async function blocksOf(family: Family, known: readonly Template[], openMetrics: boolean): Promise<Block[]> {
  const blocks: Block[] = [];
  for (const metric of family.metrics) {
    const linesEach = metric.type === 'histogram' ? (metric.points[0]?.counts.length ?? 0) + 2 : 1;
    const step = Math.ceil(LINES_PER_TEMPLATE / linesEach);
    for (let at = 0; at < metric.points.length; at += step) {
      const points = metric.points.slice(at, at + step) as AnyPoint[];
      let template = known[blocks.length];
      if (!template?.fits(metric.scope, points)) {
        if (at > 0) await yieldToLoop();
        template = new Template(family, metric.scope, points, openMetrics);
      }
      blocks.push({ template, points });
    }
  }
  if (family.metrics.length > 1 || blocks.some(({ template }) => template.lossy)) mergeAlike(blocks);
  return blocks;
}

/** The scrape in pieces. The values are read at one moment; between pieces, the event loop gets a turn. */
export async function* renderChunks(openMetrics: boolean): AsyncGenerator<string> {
  metricSource.isScraped = true;
  const metrics = await metricSource.pull();
  const resource = metrics[0]?.resource ?? {};
  const known = lastTemplates.get(openMetrics);
  const used = new Map<string, Template[]>();
  const out = new Output();
  if (Object.keys(resource).length > 0) out.text(targetInfo(resource, openMetrics));
  for (const family of toFamilies(metrics, out.length > 0 ? ['target', 'target_info'] : [])) {
    const key = `${family.type} ${family.name}`;
    const blocks = await blocksOf(family, known?.get(key) ?? [], openMetrics);
    used.set(
      key,
      blocks.map(({ template }) => template),
    );
    out.text(header(family, openMetrics));
    for (const { template, points } of blocks) {
      template.fill(out, points, openMetrics && family.type === 'counter' && !family.sharesName);
      if (out.length < CHUNK_BYTES) continue;
      yield out.take();
      await yieldToLoop();
    }
  }
  lastTemplates.set(openMetrics, used);
  yield out.take() + (openMetrics ? '# EOF\n' : '');
}

/** Every metric in Prometheus's text format 0.0.4, or as OpenMetrics with exemplars. Needs no `start()`. */
export async function renderPrometheus(options: { format?: 'text' | 'openmetrics' } = {}): Promise<string> {
  checkOptions('renderPrometheus()', options, { format: oneOf(['text', 'openmetrics']) });
  let text = '';
  for await (const chunk of renderChunks(options.format === 'openmetrics')) text += chunk;
  return text;
}
