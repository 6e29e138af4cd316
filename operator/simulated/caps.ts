/** A move under way. Its senders send equal parts of it. */
export interface Flow {
  mover: string;
  senders: readonly string[];
  /** The speed that its round trips allow, in bytes a second. */
  most?: number;
}

/** In bytes a second. A mover that has been seen to fall short of its cap has the lower limit. */
export interface Limits {
  moving: number;
  sending: number;
  /** How long a move of this group takes however high the caps are. */
  leastMs?(group: number): number;
}

/**
 * The speed of each move, by max-min fairness. A member's cap bounds both its own moves and what it sends for
 * anyone's: all moves speed up together, and each stops at the first cap that it fills.
 */
export function speedsOf(flows: readonly Flow[], limits: Limits): number[] {
  const caps = new Map<string, { left: number; demand: number }>();
  const capOf = (key: string, left: number): { left: number; demand: number } =>
    caps.get(key) ?? caps.set(key, { left, demand: 0 }).get(key)!;
  const draws = flows.map(({ mover, senders, most = Infinity }, flow) => [
    { cap: capOf(`flow ${flow}`, most), share: 1 },
    { cap: capOf(`moves ${mover}`, limits.moving), share: 1 },
    ...senders.map((id) => ({ cap: capOf(id, limits.sending), share: 1 / senders.length })),
  ]);
  const speeds = flows.map(() => 0);
  for (let rising = [...flows.keys()]; rising.length > 0;) {
    for (const cap of caps.values()) cap.demand = 0;
    for (const flow of rising) for (const { cap, share } of draws[flow]!) cap.demand += share;
    const used = [...caps.values()].filter(({ demand }) => demand > 0);
    const rise = Math.min(...used.map(({ left, demand }) => left / demand));
    for (const cap of used) cap.left = cap.left / cap.demand <= rise ? 0 : cap.left - rise * cap.demand;
    for (const flow of rising) speeds[flow]! += rise;
    rising = rising.filter((flow) => draws[flow]!.every(({ cap }) => cap.left > 0));
  }
  return speeds;
}
