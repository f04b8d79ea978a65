import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { warnOfUntraced } from '../../core/diagnostics.js';
import { messageOf } from '../../core/input/text.js';
import { loadedModules } from '../../core/platform/modules.js';
import { isAtLeast } from '../../core/platform/versions.js';
import { tracerNames } from '../../trace/tracer.js';
import { bindChannel, listenTo, type Stop } from '../channels.js';
import { NO_REQUEST } from '../context.js';
import { HookSet, type Owner, Replacements } from '../hooks.js';
import type { ClassHook, FileHook, Hooks, Integration } from '../integration.js';
import { traceChannel } from '../tracing.js';
import { type Package, withSlashes } from './packages.js';
import { soon } from './soon.js';

/** Classes that wait for their integration to be switched on. A hot reload can bring any number. */
const MAX_WAITING = 16;

export function packageOf(hook: FileHook, { packages }: Integration): string | undefined {
  return hook.package ?? Object.keys(packages)[0];
}

export function fileHooksOf({ hooks }: Integration): FileHook[] {
  return hooks.filter((hook): hook is FileHook => 'file' in hook || 'module' in hook);
}

/** The file hooks that are for this version of this package. */
export function hooksFor(integration: Integration, { name, version }: Package): FileHook[] {
  return fileHooksOf(integration).filter(
    (hook) =>
      packageOf(hook, integration) === name &&
      isAtLeast(version, hook.from ?? integration.packages[name] ?? '0.0.0') &&
      !(hook.before && isAtLeast(version, hook.before)),
  );
}

/** One integration in this thread: whether it is on, what it has reached, and what it has to say of the rest. */
export class Installation implements Owner {
  readonly name: string;
  readonly replaced = new Replacements();
  readonly hooks: Hooks = new HookSet(this);
  isOn = false;
  options: object = {};
  /** Whether a copy has been reached by an object or a class, as one in a bundle has to be. */
  isReachedWithoutFile = false;
  private isReached = false;
  private hasOldCopy = false;
  private readonly waiting = new Map<object, ClassHook>();
  private readonly said = new Set<string>();
  private stops: Stop[] = [];
  private stopSign: Stop | undefined = undefined;

  constructor(readonly integration: Integration) {
    this.name = integration.name;
  }

  turnOn(options: object): void {
    this.options = options;
    if (this.isOn) return;
    this.isOn = true;
    const { hooks, signs } = this.integration;
    for (const hook of hooks) {
      if ('tracingChannel' in hook) this.stops.push(...traceChannel(hook.tracingChannel, hook, this.hooks));
      if (!('channel' in hook)) continue;
      if (hook.on) this.stops.push(listenTo(hook.channel, (message) => hook.on?.(message, this.hooks)));
      if (hook.detach) this.stops.push(bindChannel(hook.channel, () => NO_REQUEST));
    }
    // These libraries swallow errors while their channel has a subscriber, so it is left as soon as can be.
    if (signs?.channel && !this.isReached) {
      this.stopSign = listenTo(signs.channel, () => {
        this.stopSign?.();
        this.warnOfBundle('was in use before Tercet was imported, from a bundle');
      });
    }
    for (const [prototype, hook] of this.waiting) this.sawClass(hook, prototype);
    this.waiting.clear();
  }

  turnOff(): void {
    this.isOn = false;
    this.options = {};
    for (const stop of this.stops.splice(0)) stop();
    this.stopSign?.();
  }

  /** Runs a hook. One that fails, as on a release that has changed, costs the tracing and not the application. */
  apply(what: string, work: () => unknown): unknown {
    this.isReached = true;
    this.stopSign?.();
    try {
      return work();
    } catch (error) {
      this.warn(
        `${what} is not traced, since its hook failed: ${messageOf(error)}. Use a release of it that the guides list`,
      );
      return undefined;
    }
  }

  sawClass(hook: ClassHook, prototype: object): void {
    if (this.hasOldCopy) return;
    if (!this.isOn) {
      if (this.waiting.size < MAX_WAITING) this.waiting.set(prototype, hook);
      return;
    }
    this.isReachedWithoutFile = true;
    this.apply(this.name, () => hook.apply(prototype, this.hooks));
  }

  /** Says so if no hook is for this copy of one of its packages. */
  sawPackage(found: Package): void {
    const { name, version, root } = found;
    const first = this.integration.packages[name];
    if (first && !isAtLeast(version, first)) {
      this.hasOldCopy = true;
      this.warn(`${name} ${version} is not traced by Tercet. Upgrade to ${first} or later`);
      return;
    }
    const files = hooksFor(this.integration, found).flatMap(({ file, module }) =>
      [file ?? [], module ?? []].flat(),
    );
    if (files.length > 0 && !files.some((file) => existsSync(join(root, file))))
      this.warn(
        `${name} ${version} is not traced, since it lacks the files that Tercet knows. Use a release of it that the guides list`,
      );
  }

  warnOfBundle(state = 'is inside your bundle'): void {
    const { mend } = this.integration.signs ?? {};
    this.warn(
      `${Object.keys(this.integration.packages)[0]} ${state}, and is not traced. ${mend ? `Call ${mend}, or keep` : 'Keep'} it out of the bundle`,
      () => this.isReachedWithoutFile,
    );
  }

  warn(problem: string, isMended?: () => boolean): void {
    const { name, said, integration } = this;
    if (said.has(problem)) return;
    said.add(problem);
    soon(() => {
      if (!this.isOn || isMended?.()) return void said.delete(problem);
      const silence = `. libraries: { ${name}: false } or OTEL_NODE_DISABLED_INSTRUMENTATIONS=${name} ends this warning`;
      if (!this.isTracedElsewhere()) warnOfUntraced(problem + (integration.kind === 'logger' ? '' : silence));
    });
  }

  /** Whether an instrumentation of this library has taken a tracer, or is loaded and has yet to. */
  private isTracedElsewhere(): boolean {
    const theirs = new RegExp(`instrumentation-${this.name.replace(/\W/g, '.')}(-core|-4)?($|/)`);
    return [...tracerNames, ...Object.keys(loadedModules())].some((name) => theirs.test(withSlashes(name)));
  }
}
