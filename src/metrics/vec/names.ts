import { checkLabelName } from '../../core/export/registry.js';
import type { InstrumentKind } from '../store/definition.js';

/** Throws on a name that Prometheus would refuse, and names the mend. */
export function checkNames(
  where: string,
  kind: InstrumentKind,
  name: string,
  labelNames: readonly string[],
): void {
  if (!/^[a-z_:][\w:.]{0,254}$/i.test(name)) {
    const better = name
      .replace(/[^\w:.]+/g, '_')
      .replace(/^(?=[\d.]|$)/, 'app_')
      .slice(0, 255);
    throw new TypeError(
      `${where}: a name is at most 255 letters, digits, _ : and dots, and starts with a letter; try "${better}"`,
    );
  }
  const seen = new Set<string>();
  for (const label of labelNames) {
    const exported = label.replaceAll('.', '_');
    checkLabelName(where, label, kind === 'histogram');
    if (seen.has(exported)) throw new TypeError(`${where}: the label "${label}" is given twice; remove one`);
    seen.add(exported);
  }
}
