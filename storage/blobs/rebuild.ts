// Carries out the plans of rebuild-plan.ts, for one blob of any size or a batch of blobs of one stripe each.
import { readAhead } from '../../base/async.ts';
import { messageOf } from '../../base/errors.ts';
import { inParallel } from '../../base/parallel.ts';
import { transfersOf, type Product } from '../../cluster/codes/products.ts';
import { StoreError } from '../errors.ts';
import type { Context } from '../rpc/context.ts';
import { everyOne, type Quorum } from '../rpc/gather.ts';
import type { StripeProduct } from '../rpc/messages.ts';
import type { RepairMeter } from '../rpc/meter.ts';
import { newWriteId } from '../volume/record.ts';
import { rowNames } from '../volume/slots.ts';
import { CHECKSUM_BYTES, Stripes } from '../volume/stripes.ts';
import { readBlob, slotsByWidth, type Lease } from './blob-reader.ts';
import {
  coefficientsOf,
  distinctRows,
  encodeStripes,
  keepOpen,
  referenceOn,
  sendBatch,
  sendBlob,
} from './blob-sender.ts';
import type { BlobTransfer } from './blob-sender.ts';
import { makeBlocks } from './products.ts';
import { planHere, planRebuild, type Forward } from './rebuild-plan.ts';
import type { RebuildGoal, RebuildPlan } from './rebuild-plan.ts';
import { REPAIR_WAIT_FACTOR, StripeReader, Undecodable, type BlobRef } from './stripe-reader.ts';

/** For the steps that have no message for a whole batch. */
export const CONCURRENT_SMALL_BLOBS = 32;

const AT_HOLDERS = 'rebuilding at the holders';

type MakeStripe = (stripe: number) => Promise<Uint8Array[]>;

export interface RebuildJob extends RebuildGoal {
  blockSize: number;
  /** The targets that must have synced their rows. */
  quorum: Quorum;
  /** Set for background work, which is paced. */
  meter?: RepairMeter;
  /** Pins the sources of a blob of several stripes. */
  lease?: Lease;
}

/** Resolves once the targets have synced their rows. Only for a single blob does `Undecodable` mean that it is lost. */
export async function rebuild(context: Context, job: RebuildJob, batch: readonly BlobRef[]): Promise<void> {
  const { group, from, meter, width } = job;
  const meanBytes = batch.reduce((sum, { blob }) => sum + blob[1], 0) / batch.length;
  const isSmall = meanBytes / width <= context.tuning.inlineBytes;
  const plans = planRebuild(context, job, { isBackground: meter !== undefined, isSmall });
  for (const plan of plans) {
    try {
      return await execute(context, job, plan, batch);
    } catch (error) {
      if (plan.forwards.length > 0) {
        context.volume.errors.record({ task: AT_HOLDERS, group, key: batch[0]!.key }, error);
        continue;
      }
      const mayDecode = error instanceof Undecodable || slotsByWidth(context, group, from).size > 1;
      if (plan === plans.at(-1) || batch.length > 1 || !mayDecode) throw error;
    }
  }
}

/** For a blob that cannot be decoded: makes whichever of the rows can still be made, in case the rest turn up. */
export async function salvage(context: Context, job: RebuildJob, ref: BlobRef): Promise<void> {
  const { group, from, to, width } = job;
  const slots = slotsByWidth(context, group, [...from, to]).get(width)!;
  for (const [member, rows] of job.targets) {
    for (const row of rows) {
      const plan = planHere(new Map([[member, [row]]]), { kind: 'rows', slots });
      await execute(context, { ...job, quorum: everyOne([member]) }, plan, [ref]).catch((error: unknown) => {
        if (!(error instanceof Undecodable))
          context.volume.errors.record({ task: 'salvage', group, key: ref.key }, error);
      });
    }
  }
}

async function execute(context: Context, job: RebuildJob, plan: RebuildPlan, batch: readonly BlobRef[]): Promise<void> {
  const { forwards, assembled, source } = plan;
  if (batch.length > 1 && (source.kind === 'data' || source.product))
    return inParallel(batch, CONCURRENT_SMALL_BLOBS, (ref) => execute(context, job, plan, [ref]));

  const { group, to, width, blockSize, meter, lease } = job;
  const quorum = forwards.length > 0 ? everyOne([...assembled.keys()]) : job.quorum;
  const transfers = batch.map(({ owner, blob: [blob, size] }): BlobTransfer => {
    const stripes = new Stripes(size, width, blockSize);
    return { group, to, owner, blob, stripes, targets: assembled, quorum, meter };
  });
  const [ref, transfer] = [batch[0]!, transfers[0]!];
  const rows = distinctRows(assembled);
  const sendEachStripe = (make: MakeStripe): Promise<unknown> =>
    sendBlob(context, transfer, readAhead(Array(transfer.stripes.count).keys(), context.tuning.stripeWindow, make));

  const assemble = async (): Promise<unknown> => {
    switch (source.kind) {
      case 'rows': {
        await lease?.cover(source.slots);
        const reader = new StripeReader(context, batch, source.slots, { lacking: assembled, meter });
        const wanted = coefficientsOf(rows);
        if (batch.length > 1) return sendBatch(context, transfers, await reader.read(0, wanted));
        const read: MakeStripe = async (stripe) => (await reader.read(stripe, wanted))[0]!;
        return sendEachStripe(source.product ? summingOr(context, ref, transfer, source.product, read) : read);
      }
      case 'data': {
        const whole = { start: 0, end: ref.blob[1] };
        const data = readBlob(context, ref, whole, { placements: source.placements, lease, meter });
        return sendBlob(context, transfer, encodeStripes(data, transfer.stripes, rows));
      }
    }
  };
  const steps: (() => Promise<unknown>)[] = forwards.map((forward) => () => sendFromHolder(context, transfer, forward));
  if (assembled.size > 0) steps.push(assemble);
  await inParallel(steps, steps.length, (step) => step());
}

function productAt({ group, blob, stripes }: BlobTransfer, product: Product, stripe: number): StripeProduct {
  const { inputs, terms, matrix, halves } = product;
  const [offset, length] = [stripes.offsetOf(stripe), stripes.blockBytes(stripe)];
  return { group, blob, offset, length, inputs, terms, matrix, halves };
}

async function sendFromHolder(context: Context, blobTransfer: BlobTransfer, forward: Forward): Promise<void> {
  const { stripes, meter } = blobTransfer;
  const { peers, tuning, host } = context;
  const { to } = forward;
  const { holder } = forward.product;
  const reference = referenceOn(blobTransfer, to);
  const rows = rowNames(forward.rows);
  const transfer = newWriteId(host.random);
  const lastStripe = stripes.count - 1;
  const send = async (stripe: number): Promise<void> => {
    const product = productAt(blobTransfer, forward.product, stripe);
    if (holder !== to) await meter?.pace(rows.length * product.length, holder);
    await peers.ask(holder, 'forward', { product, to, transfer, reference, rows, last: stripe === lastStripe });
    meter?.wrote(rows.length * (product.length + CHECKSUM_BYTES));
  };
  const stopKeeping = keepOpen(context, transfer, [to]);
  try {
    await inParallel(Array(lastStripe).keys(), tuning.stripeWindow, send);
    await send(lastStripe);
  } catch (error) {
    peers.tell(to, 'cancel', { transfer });
    throw error;
  } finally {
    stopKeeping();
  }
}

/** Makes each stripe from the holders' terms. Once one has failed or is late, the rest are left to `read`. */
function summingOr(
  context: Context,
  { group, key }: BlobRef,
  transfer: BlobTransfer,
  product: Product,
  read: MakeStripe,
): MakeStripe {
  const { host, tuning, volume } = context;
  let hasFailed = false;
  const sum = async (stripe: number): Promise<Uint8Array[]> => {
    const request = productAt(transfer, product, stripe);
    await transfer.meter?.paceTerms(
      transfersOf(product).map(({ from, blocks }) => [Math.ceil(blocks * request.length), from]),
    );
    return new Promise((resolve, reject) => {
      const late = (): void => reject(new Error('A holder was late with its term.'));
      const cancel = host.clock.after(REPAIR_WAIT_FACTOR * tuning.slowPeerMs, late);
      void makeBlocks(context, request).then(resolve, reject).finally(cancel);
    });
  };
  return async (stripe) => {
    try {
      if (!hasFailed) return await sum(stripe);
    } catch (error) {
      // A holder may have missed the write, or dropped it for a newer one, so this is routine.
      const routine = new StoreError('Unavailable', messageOf(error));
      if (!hasFailed) volume.errors.record({ task: AT_HOLDERS, group, key }, routine);
      hasFailed = true;
    }
    return read(stripe);
  };
}
