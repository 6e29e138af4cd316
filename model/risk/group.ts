import { YEAR_MS } from '../../base/units.ts';
import { MAX_SLOTS } from '../../cluster/map.ts';
import { SCRUB_PAUSE_MS, scrubBytesPerSecond } from '../../cluster/scrub.ts';
import { chanceWithin, sum } from '../math/binomial.ts';
import { queuedBlockChain, type BlockLife } from '../math/block-chain.ts';
import { repairTime, type QueuedRepair } from '../math/repair-time.ts';
import type { Deferral } from '../policy.ts';
import type { Cause, CauseRisk, Prediction, Rates } from '../types.ts';
import { quorumUnavailability } from './availability.ts';
import { fatalBurstRate, shockRisks, shocksOf, type Domains, type Shock, type ShockRisk } from './correlated.ts';
import type { Profile } from './profile.ts';
import { deferrableSlots, minorityOf, survivalOf, type ZonedPeers } from './peers.ts';
import { crossingPerByteLost, repairTraffic, sentPerByteLost } from './traffic.ts';

/** The cluster that a group is in. */
export interface ClusterContext {
  rates: Rates;
  members: number;
  domains: Domains;
  /** Those that share the repair of one of them, if not all do. */
  movers?: number;
  deferral?: Deferral;
  /** The mean of the members' loss factors. */
  lossFactor: number;
  groups: number;
  storedBytes: number;
  /** What is stored on the same members under other targets, in groups that are not counted here. */
  otherBytes?: number;
  /** How many other groups have data on a given one of this group's members. */
  neighbours: number;
  /** How many with no more slots to spare have data on all of a given `count` of them: at most, and at least. */
  mostSharing: (count: number) => number;
  leastSharing: (count: number) => number;
}

/** What the cluster's figures would be, were every group like this one. */
export interface Risk {
  /** Without the requests that are sent to a dead member. */
  quorumUnavailability: number;
  annualLossProbability: number;
  avoidableLossProbability: number;
  /** A function, because only the few shapes that are shown need it. */
  causes(): CauseRisk[];
  /** Times a year that any object is lost. */
  lossEventsPerYear: number;
  repairMs: number;
  repairBytes: number;
  crossZoneRepairBytes: number;
  repairBytesPerYear: number;
  deferredSlots: number;
  survives: Prediction['survives'];
}

/** A bad sector costs the one object that it lies in, which is taken to be this large unless its size is known. */
const USUAL_OBJECT_BYTES = 64 * 2 ** 20;

/** A group of one shape in its cluster. It is repaired once it has lost more than `deferred` slots. */
interface GroupContext {
  profile: Profile;
  peers: number;
  deferred: number;
  around: ClusterContext;
}

/** A bound on the chance of at least `count` independent events, where `mean` are expected. */
function atLeast(count: number, mean: number): number {
  let chance = 1;
  for (let event = 1; event <= count; event++) chance *= mean / event;
  return Math.min(1, chance);
}

/** The mean wait for new hardware when `gone` members are lost. Earlier losses may have used up the spare members. */
function replacementWaitMs(gone: number, { peers, around }: GroupContext): number {
  const { members, lossFactor, rates } = around;
  const awaited = (members * lossFactor * rates.replacementMs) / rates.volumeLifetimeMs;
  return rates.replacementMs * atLeast(members - gone - peers + 1, awaited);
}

/**
 * The time to repair what other targets had on the lost members. It is all taken to go first and to be in the widest
 * layout, so that a target holds whatever the others ask for.
 */
function othersRepairMs(gone: number, { otherBytes = 0, members, movers = members, rates }: ClusterContext): number {
  const damagedBytes = otherBytes * Math.min(1, (gone * MAX_SLOTS) / members);
  return (1000 * damagedBytes) / (Math.max(1, movers - gone) * rates.repairBytesPerSecond);
}

/** The repair of a group with `lost` slots gone, when `rivals` others are at least as urgent. */
function repairAt(lost: number, rivals: number, group: GroupContext, bystanders = 0): QueuedRepair {
  const { profile, deferred, around } = group;
  const { rates, members, movers = members } = around;
  // The members that it waited without have long been replaced.
  const gone = lost - deferred + bystanders;
  const traffic = deferred > 0 || lost === 1 ? repairTraffic(profile.layout, lost) : 1;
  return repairTime({
    blocks: 1 + rivals,
    bytesPerBlock: (around.storedBytes / around.groups) * traffic,
    members: Math.max(1, movers - gone),
    bandwidth: rates.repairBytesPerSecond / 1000,
    delay: rates.repairDelayMs + replacementWaitMs(gone, group) + othersRepairMs(gone, around),
    // Groups that have lost more go ahead of the queue.
    lossRate: lost - deferred === 1 ? (movers * around.lossFactor) / rates.volumeLifetimeMs : 0,
  });
}

/** The same after a shock, which leaves more groups as damaged and fewer members to repair them. */
function repairAfterShock(lost: number, shock: Shock, justStruck: boolean, group: GroupContext): QueuedRepair {
  const { groups, neighbours, mostSharing } = group.around;
  const [due, load] = [lost - group.deferred, neighbours / Math.max(1, groups - 1)];
  const slotsTaken = shock.members * load;
  const share = justStruck ? atLeast(due, slotsTaken) : load * atLeast(due - 1, slotsTaken);
  return repairAt(lost, Math.max(mostSharing(due), (groups - 1) * share), group, shock.bystanders);
}

/** The chance that a stored byte lies in a bad sector that no scrub has found yet. */
function latentErrorsPerByte({ profile, around }: GroupContext): number {
  const usedBytes = ((around.storedBytes + (around.otherBytes ?? 0)) * profile.overhead) / around.members;
  const cycleMs =
    SCRUB_PAUSE_MS + (1000 * usedBytes) / scrubBytesPerSecond(usedBytes, around.rates.scrubBytesPerSecond);
  return ((around.rates.badSectorRate ?? 0) * cycleMs) / 2;
}

/** How often a member's slots are rebuilt elsewhere: its volume is lost, or it is silent for longer than the wait. */
function rebuildRate({ rates, lossFactor }: ClusterContext): number {
  const { longOutages = [], repairDelayMs, volumeLifetimeMs } = rates;
  const outlasting = longOutages.findLast(({ overMs }) => overMs <= repairDelayMs) ?? longOutages[0];
  return lossFactor / volumeLifetimeMs + (outlasting ? 1 / outlasting.everyMs : 0);
}

/** The bytes sent for each lost slot in the long run, as a share of what its group stores. */
function trafficPerSlot({ profile, deferred }: GroupContext, { repairRates, repairedSlotRate }: BlockLife): number {
  if (deferred === 0 || !(repairedSlotRate > 0)) return repairTraffic(profile.layout, deferred + 1) / (deferred + 1);
  return sum(repairRates.map((rate, lost) => rate * repairTraffic(profile.layout, lost))) / repairedSlotRate;
}

export function riskOf(profile: Profile, zones: ZonedPeers, around: ClusterContext): Risk {
  const { rates, domains } = around;
  const peers = zones.flat();
  const deferred = deferrableSlots(profile, zones, around.deferral);
  const group = { profile, peers: peers.length, deferred, around };
  const repairBehind = (rivals: (lost: number) => number): ((lost: number) => QueuedRepair) => {
    const repairs: QueuedRepair[] = [];
    return (lost) => (repairs[lost] ??= repairAt(lost, rivals(lost), group));
  };
  // At worst, every group on a lost volume was waiting at the threshold.
  const sharing = (lost: number): number => around.mostSharing(lost - deferred);
  const usual = repairBehind(sharing);
  // In an uneven code, a group on its shortest way to a loss has less to spare than most that lost the same members.
  const uneven = profile.worstCaseShare.some((share) => share < 1);
  const urgent = uneven ? repairBehind((lost) => sharing(lost) * (profile.worstCaseShare[lost] ?? 1)) : usual;
  const wholeVolume = repairAt(deferred + 1, around.neighbours, group);

  const failureRates = peers.filter((peer) => !peer.witness).map((s) => s.lossFactor / rates.volumeLifetimeMs);
  // A loss waits half a period on average. Nobody knows how often a group will be read, so reads count for nothing.
  const periodMs = around.deferral?.periodMs;
  const earlyRepairRate = periodMs === undefined ? 0 : 1 / (periodMs / 2 + wholeVolume.mean);
  const block = { failureRates, survives: profile.rebuilds, repairAt: deferred + 1, earlyRepairRate };
  const life = queuedBlockChain(block, urgent);
  const usualLife = uneven ? queuedBlockChain(block, usual) : life;

  const shocks = shockRisks({
    profile,
    shocks: shocksOf(zones, rates, domains),
    volumeRate: sum(failureRates) / profile.slots,
    occupancy: usualLife.occupancy,
    repairMs: (lost, shock, justStruck) =>
      lost > deferred
        ? repairAfterShock(lost, shock, justStruck, group)
        : { mean: 1 / earlyRepairRate, last: 1 / earlyRepairRate },
  });
  const ofShocks = (cause: Cause, figure: (risk: ShockRisk) => number): number =>
    sum(shocks.filter((risk) => risk.cause === cause).map(figure));

  // With no slot to spare, a bad sector is fatal to its object, and so is a slot that was down when it was written.
  const { spare } = profile;
  const latentPerByte = latentErrorsPerByte(group);
  const { everyMs, lastsMs } = rates.memberOutage;
  const writtenShort = Math.min(1, (profile.slots * lastsMs) / (everyMs + lastsMs));
  // A write needs a slot to spare, so with fewer than two it waits for all of them.
  const stillShort = spare < 2 ? 0 : (writtenShort * Math.min(lastsMs, wholeVolume.mean, YEAR_MS)) / YEAR_MS;
  const badSector = Math.min(1, latentPerByte * (rates.objectBytes ?? USUAL_OBJECT_BYTES));
  const exposedRate = life.repairRates[spare] ?? 0;
  const lossOf = (risk: ShockRisk): number => risk.lossRate + risk.arrivals[spare]! * (badSector + stillShort);
  const lossRates: Partial<Record<Cause, number>> = {
    'volume-loss': life.lossRate,
    'node-loss': ofShocks('node-loss', lossOf),
    'rack-burst': ofShocks('rack-burst', lossOf),
    'bad-sectors': exposedRate * badSector,
    'degraded-writes': exposedRate * stillShort,
  };
  const lossRate = sum(Object.values(lossRates));
  const annualLossProbability = chanceWithin(lossRate, YEAR_MS);
  const unavoidable = domains.nodesInRacks.length < 2 ? lossRates['rack-burst']! : 0;

  // Groups that the same members are fatal to are lost in one event, which lasts until the last of them is repaired.
  const others = around.leastSharing(spare + 1) * (1 - (profile.rebuilds[spare + 1] ?? 0));
  const eventsPerGroup = others > 0 ? chanceWithin(others, 1) / others : 1;
  const events = (mean: number, last: number): number => around.groups * Math.min(mean, last * eventsPerGroup);
  const outright = ofShocks('rack-burst', ({ outrightRate }) => outrightRate);
  const shockEvents = events(
    Math.max(0, sum(shocks.map((risk) => risk.lossRate)) - outright),
    Math.max(0, sum(shocks.map((risk) => risk.lastLossRate)) - outright),
  );
  const eventRate =
    events(life.lossRate, queuedBlockChain(block, urgent, 'last').lossRate) +
    shockEvents +
    (outright > 0 ? Math.min(around.groups * outright, fatalBurstRate(profile, zones, rates, domains)) : 0) +
    (exposedRate + sum(shocks.map(({ arrivals }) => arrivals[spare]!))) *
      Math.min(around.groups, latentPerByte * around.storedBytes);

  const stoppedBy = ({ occupancy }: ShockRisk): number =>
    sum(
      occupancy.map((share, lost) => share * (lost > minorityOf(peers.length) ? 1 : (profile.stopsWrites[lost] ?? 1))),
    );
  // A group that lost only a witness has the most to spare, so it is repaired last.
  const stopped = (under: Rates, occupancy = usualLife.occupancy, witnessRepairMs = wholeVolume.last): number =>
    quorumUnavailability(profile, zones, under, occupancy, witnessRepairMs);
  const withoutShocks = stopped(rates);
  const causes = (): CauseRisk[] => {
    const zonesUp = { ...rates, zoneOutage: undefined };
    const [byMembers, byMembersAndVolumes] = [stopped(zonesUp, [1], 0), stopped(zonesUp)];
    const shares: Partial<Record<Cause, number>> = {
      'member-outage': byMembers,
      'volume-loss': byMembersAndVolumes - byMembers,
      'zone-outage': withoutShocks - byMembersAndVolumes,
      'node-loss': ofShocks('node-loss', stoppedBy),
      'rack-burst': ofShocks('rack-burst', stoppedBy),
    };
    return (Object.keys({ ...lossRates, ...shares }) as Cause[]).map((cause) => ({
      cause,
      annualLossProbability: lossRate > 0 ? annualLossProbability * ((lossRates[cause] ?? 0) / lossRate) : 0,
      unavailability: Math.max(0, shares[cause] ?? 0),
    }));
  };
  const repairBytes = ((1 + around.neighbours) * around.storedBytes * trafficPerSlot(group, usualLife)) / around.groups;
  return {
    quorumUnavailability: Math.min(1, withoutShocks + sum(shocks.map(stoppedBy))),
    annualLossProbability,
    avoidableLossProbability: chanceWithin(Math.max(0, lossRate - unavoidable), YEAR_MS),
    causes,
    lossEventsPerYear: eventRate * YEAR_MS,
    repairMs: wholeVolume.last,
    repairBytes,
    get crossZoneRepairBytes() {
      return (repairBytes * crossingPerByteLost(profile.layout, zones.length)) / sentPerByteLost(profile.layout);
    },
    repairBytesPerYear: repairBytes * around.members * rebuildRate(around) * YEAR_MS,
    deferredSlots: deferred,
    survives: survivalOf(profile, zones, deferred),
  };
}
