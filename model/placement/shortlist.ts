import { precedes, scramble, VACANT, type Chart } from './chart.ts';

/** Beyond the seats that are open, since some of the listed hosts will find their zone or node taken. */
const SPARE_PLACES = 8;

/** The emptiest hosts for one group, in order, so that a large cluster is not searched again for each of its slots. */
export class Shortlist {
  private hosts: number[] = [];
  private share: number | undefined;

  /** A host that `isOpen` has refused once must stay refused, and the chart must not change meanwhile. */
  constructor(
    private readonly chart: Chart,
    private readonly group: number,
    private readonly isOpen: (host: number) => boolean,
  ) {}

  /** The open host that a slot of this share would leave emptiest, or VACANT. `seats` are still to be filled. */
  best(share: number | undefined, seats: number): number {
    const listed = share === this.share ? this.hosts.find(this.isOpen) : undefined;
    if (listed !== undefined) return listed;
    this.share = share;
    this.hosts = this.rank(share, seats === 1 ? 1 : seats + SPARE_PLACES);
    return this.hosts[0] ?? VACANT;
  }

  private rank(share: number | undefined, places: number): number[] {
    const { chart, group } = this;
    const ranked: { host: number; cost: number; draw: number }[] = [];
    for (let host = 0; host < chart.hosts.length; host++) {
      const cost = chart.costOf(host, share);
      const draw = scramble(group, host);
      let place = ranked.length;
      if (place === places && !precedes(cost, draw, ranked[place - 1]!)) continue;
      if (!this.isOpen(host)) continue;
      if (place === places) place--;
      for (; place > 0 && precedes(cost, draw, ranked[place - 1]!); place--) ranked[place] = ranked[place - 1]!;
      ranked[place] = { host, cost, draw };
    }
    return ranked.map(({ host }) => host);
  }
}
