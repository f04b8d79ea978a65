import type { Delivery } from './exporter.js';

/** Keeps the counts of one signal, so that accepted = exported + pending + dropped at every moment. */
export class DeliveryCounts {
  exported = 0;
  pending = 0;
  dropped = 0;
  private readonly reasons: Record<string, number> = {};

  accept(count: number): void {
    this.pending += count;
  }

  /** Moves accepted records to exported. */
  deliver(count: number): void {
    this.pending -= count;
    this.exported += count;
  }

  /** Moves accepted records to dropped. */
  drop(count: number, reason: string): void {
    if (count === 0) return;
    this.pending -= count;
    this.dropped += count;
    this.reasons[reason] = (this.reasons[reason] ?? 0) + count;
  }

  /** Counts records that were turned away at the door. */
  refuse(count: number, reason: string): void {
    this.accept(count);
    this.drop(count, reason);
  }

  snapshot(): Delivery {
    const { exported, pending, dropped, reasons } = this;
    return { exported, pending, dropped, reasons: { ...reasons } };
  }
}
