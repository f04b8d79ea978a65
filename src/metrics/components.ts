import { channel } from 'node:diagnostics_channel';
import { createContextKey } from '@opentelemetry/api';
import { activeContext, storage, UNTRACED } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { isThenable } from '../core/input/outcome.js';
import { cancel, every, later, type Timer } from '../core/platform/timers.js';
import { aDelay, aFunction, aName, checkOptions, checkValue } from '../core/settings/options.js';
import { Binding } from './store/binding.js';
import { newGaugeVec } from './vec/define.js';
import { gaugeWatch } from './vec/gauge.js';

/** `up` is working, `idle` is healthy with nothing to do, and `down` is failing or closed. */
export type ComponentState = 'up' | 'idle' | 'down';

/** The message on the `tercet:component` diagnostics channel. */
export interface ComponentChange {
  name: string;
  state: ComponentState;
  /** Absent for the first report. */
  previous?: ComponentState;
  /** What `report` threw, if that is why the component is down. */
  error?: unknown;
}

/** How to watch a component. */
export interface ComponentOptions {
  /** Sets the component's gauges from its own state. It may be async, and may return a state; default `'up'`. */
  report: () => unknown;
  /** Time between reports. Default 10,000. A report that takes longer counts as down. */
  intervalMs?: number;
}

/** A watched component. */
export interface Component {
  readonly state: ComponentState;
  /** Reports now, without waiting for the interval. Never rejects. */
  poll(): Promise<void>;
  /** Stops polling, marks the component down, and removes the gauge series that its reports set. */
  close(): void;
}

const ACTIVITY: Readonly<Record<ComponentState, number>> = { up: 2, idle: 1, down: 0 };
/** How long a closed component shows as down before that series goes too. */
const LINGER_MS = 300_000;
/** Gauge series remembered for removal, for each component. */
const MAX_OWNED = 10_000;
const OWNER = createContextKey('tercet component');

const changes = channel('tercet:component');
const watched = new Map<string, Watcher>();

function claim(gauge: Binding): void {
  (activeContext().getValue(OWNER) as Watcher | undefined)?.own(gauge);
}

class Watcher implements Component {
  private known: ComponentState | undefined;
  private readonly owned = new Set<Binding>();
  private readonly activity = newGaugeVec(
    'component_activity',
    'State of a watched component: 2 up, 1 idle, 0 down',
    ['component'],
  );
  private readonly timer: Timer;
  private running: Promise<void> | undefined;
  private closed = false;

  constructor(
    private readonly name: string,
    private readonly options: ComponentOptions,
  ) {
    this.timer = every(options.intervalMs ?? 10_000, () => {
      if (this.running) this.fail(new Error('its report is still running after a whole interval'));
      else void this.poll();
    });
  }

  get state(): ComponentState {
    return this.known ?? 'down';
  }

  poll(): Promise<void> {
    if (this.closed || this.running) return this.running ?? Promise.resolve();
    try {
      const result = storage.run(UNTRACED.setValue(OWNER, this), this.options.report);
      if (!isThenable(result)) this.accept(result);
      else {
        this.running = Promise.resolve(result)
          .then(
            (state) => this.accept(state),
            (error: unknown) => this.fail(error),
          )
          .finally(() => {
            this.running = undefined;
          });
      }
    } catch (error) {
      this.fail(error);
    }
    return this.running ?? Promise.resolve();
  }

  close(): void {
    if (this.closed) return;
    this.move('down');
    this.closed = true;
    cancel(this.timer);
    for (const gauge of this.owned) Binding.remove(gauge);
    this.owned.clear();
    watched.delete(this.name);
    if (watched.size === 0 && !this.running) gaugeWatch.onSet = undefined;
    later(LINGER_MS, () => watched.has(this.name) || this.activity.remove(this.name));
  }

  own(gauge: Binding): void {
    if (this.closed) Binding.remove(gauge);
    else if (this.owned.size < MAX_OWNED) this.owned.add(gauge);
  }

  private accept(result: unknown): void {
    this.move(result === 'idle' || result === 'down' ? result : 'up');
  }

  private fail(error: unknown): void {
    if (!this.closed) report(`component ${this.name}`, `the component "${this.name}" is down`, error);
    this.move('down', error);
  }

  private move(state: ComponentState, error?: unknown): void {
    if (this.closed) return;
    const { name, known: previous } = this;
    this.known = state;
    storage.run(UNTRACED, () => this.activity.labels(name).set(ACTIVITY[state]));
    if (state !== previous) changes.publish({ name, state, previous, error } satisfies ComponentChange);
  }
}

/**
 * Polls a long-lived part of the application, at once and then at intervals. Its state is the gauge
 * `component_activity`, and each change is published on the `tercet:component` diagnostics channel.
 * Watching a name again closes the earlier watcher.
 */
export function watchComponent(name: string, options: ComponentOptions): Component {
  checkValue('watchComponent(): the name', name, aName);
  checkOptions('watchComponent()', options, { report: aFunction, intervalMs: aDelay });
  checkValue('watchComponent(): report', options.report, aFunction);
  watched.get(name)?.close();
  const watcher = new Watcher(name, options);
  watched.set(name, watcher);
  gaugeWatch.onSet = claim;
  void watcher.poll();
  return watcher;
}
