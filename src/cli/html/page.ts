import { writeFileSync } from 'node:fs';
import { isBackground } from '../../../exporters/console/metrics-table.js';
import { safe } from '../../../exporters/console/style.js';
import type { Trace } from '../../../exporters/console/traces.js';
import type { LogRecord, MetricRecord } from '../../core/records/records.js';
import { warn } from '../usage.js';
import type { Screen } from '../view/screen.js';
import { html, type Markup } from './markup.js';
import { metricMarkup } from './metrics.js';
import { STYLE } from './style.js';
import { logMarkup, traceMarkup } from './traces.js';

// What a browser still opens quickly. The newest are kept.
const MAX_TRACES = 1000;
const MAX_LOGS = 2000;

/** One self-contained page. It has no script, and its policy lets none run and nothing load. */
export class Page implements Screen {
  private readonly traces = new Map<string, Trace>();
  private readonly logs: Markup[] = [];
  private readonly metricsByService = new Map<string, readonly MetricRecord[]>();
  private omitted = 0;
  private changed = true;
  private announced = false;

  constructor(
    private readonly path: string,
    private readonly verbose: boolean,
  ) {}

  trace(trace: Trace): void {
    // A trace that outlasted the viewer's memory comes in parts.
    const earlier = this.traces.get(trace.id);
    const whole =
      earlier && earlier !== trace
        ? {
            id: trace.id,
            spans: [...new Set([...earlier.spans, ...trace.spans])],
            logs: [...new Set([...earlier.logs, ...trace.logs])],
          }
        : trace;
    this.traces.set(trace.id, whole);
    this.changed = true;
    if (this.traces.size <= MAX_TRACES) return;
    this.traces.delete(this.traces.keys().next().value as string);
    this.omitted++;
  }

  log(log: LogRecord): void {
    this.addLine(logMarkup(log));
  }

  text(line: string): void {
    this.addLine(html`<div class="log">${safe(line)}</div>`);
  }

  metrics(service: string, metrics: readonly MetricRecord[]): void {
    this.metricsByService.set(
      service,
      metrics.filter((metric) => this.verbose || !isBackground(metric)),
    );
    this.changed = true;
  }

  settle(): void {
    if (!this.changed) return;
    this.changed = false;
    writeFileSync(this.path, this.render().text, { mode: 0o600 });
    if (!this.announced)
      warn(`wrote ${this.path}${this.omitted > 0 ? `, without ${this.omitted} older traces and logs` : ''}`);
    this.announced = true;
  }

  private addLine(line: Markup): void {
    this.changed = true;
    if (this.logs.push(line) <= MAX_LOGS) return;
    this.logs.shift();
    this.omitted++;
  }

  private render(): Markup {
    const traces = Array.from(this.traces.values(), (trace, index) => traceMarkup(trace, index === 0));
    const metrics = Array.from(
      this.metricsByService,
      ([service, list]) =>
        list.length > 0 &&
        html`<h2>Metrics of ${safe(service)}</h2>${list.map((metric) => metricMarkup(metric, (id) => this.traces.has(id)))}`,
    );
    return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="content-security-policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Tercet</title><style>${STYLE}</style></head><body><h1>Tercet</h1>
${this.omitted > 0 && html`<p class="warn">${this.omitted} older traces and logs are left out. Use a filter to reach them.</p>`}
<h2>Traces <span class="soft">${traces.length}</span></h2>${traces}
${this.logs.length > 0 && html`<h2>Logs outside traces</h2>${this.logs}`}
${metrics}</body></html>
`;
  }
}
