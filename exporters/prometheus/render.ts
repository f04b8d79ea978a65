import { metricSource } from '../../src/core/metric-source.js';
import { checkOptions, oneOf } from '../../src/core/options.js';
import type { RecordAttributes } from '../../src/core/records.js';
import { yieldToLoop } from '../../src/core/timers.js';
import { type Family, toFamilies } from './families.js';
import { escapeText, toLabels } from './names.js';
import { type AnyPoint, mergeAlike, type SeriesText, textOf } from './series.js';

/** Characters rendered between two turns of the event loop: a millisecond or two of work. */
const CHUNK_LENGTH = 512 * 1024;
/** Series looked up between two turns. One that is new takes a few microseconds to translate. */
const SERIES_PER_TURN = 4096;

function header({ name, type, unit, help, sharesName }: Family, openMetrics: boolean): string {
  const asText = !openMetrics || sharesName;
  const shown = type === 'counter' && asText ? `${name}_total` : name;
  const text = escapeText(help.trim() || shown, openMetrics);
  const unitLine = !asText && unit ? `# UNIT ${shown} ${unit}\n` : '';
  return `# HELP ${shown} ${text}\n# TYPE ${shown} ${openMetrics && sharesName ? 'unknown' : type}\n${unitLine}`;
}

function targetInfo(resource: RecordAttributes, openMetrics: boolean): string {
  const [name, type] = openMetrics ? ['target', 'info'] : ['target_info', 'gauge'];
  return `# HELP ${name} Target metadata\n# TYPE ${name} ${type}\ntarget_info{${toLabels(resource).text}} 1\n`;
}

async function seriesOf(family: Family): Promise<[SeriesText[], AnyPoint[]]> {
  const texts: SeriesText[] = [];
  const points: AnyPoint[] = [];
  let mayRepeat = family.metrics.length > 1;
  for (const metric of family.metrics) {
    for (const point of metric.points as readonly AnyPoint[]) {
      const text = textOf(family, metric.scope, point.attributes);
      mayRepeat ||= text.labels.lossy;
      texts.push(text);
      if (points.push(point) % SERIES_PER_TURN === 0) await yieldToLoop();
    }
  }
  return mayRepeat ? mergeAlike(texts, points) : [texts, points];
}

/** The scrape in pieces. The values are read at one moment; between pieces, the event loop gets a turn. */
export async function* renderChunks(openMetrics: boolean): AsyncGenerator<string> {
  const metrics = await metricSource.pull();
  const resource = metrics[0]?.resource ?? {};
  let chunk = Object.keys(resource).length > 0 ? targetInfo(resource, openMetrics) : '';
  for (const family of toFamilies(metrics, chunk ? ['target', 'target_info'] : [])) {
    const [texts, points] = await seriesOf(family);
    const withExemplars = openMetrics && family.type === 'counter' && !family.sharesName;
    chunk += header(family, openMetrics);
    for (let at = 0; at < texts.length; at++) {
      chunk += (texts[at] as SeriesText).render(points[at] as AnyPoint, openMetrics, withExemplars);
      if (chunk.length < CHUNK_LENGTH) continue;
      yield chunk;
      chunk = '';
      await yieldToLoop();
    }
  }
  yield openMetrics ? `${chunk}# EOF\n` : chunk;
}

/** Every metric in Prometheus's text format 0.0.4, or as OpenMetrics with exemplars. Needs no `start()`. */
export async function renderPrometheus(options: { format?: 'text' | 'openmetrics' } = {}): Promise<string> {
  checkOptions('renderPrometheus()', options, { format: oneOf(['text', 'openmetrics']) });
  let text = '';
  for await (const chunk of renderChunks(options.format === 'openmetrics')) text += chunk;
  return text;
}
