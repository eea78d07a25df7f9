/** What deliveries and messages share, so that one loop serves both. */
export interface Leasable {
  id: string;
  /** Null when finished. While claimed, the end of the lease: the work then comes due again by itself. */
  dueAt: number | null;
  lease: number | null;
}
