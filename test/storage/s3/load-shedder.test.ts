import { expect, test } from 'vitest';
import { LoadShedder } from '../../../storage/s3/load-shedder.ts';

const [MOST, LEAST, TICK_MS, MIB] = [1024, 64, 10, 2 ** 20];

/** A member that finishes its requests in order, at some rate. */
function member() {
  let [now, credit] = [0, 0];
  let timer;
  const clock = { elapsed: () => now, after: (ms, action) => void (timer = { at: now + ms, action }) };
  const shedder = new LoadShedder(clock, MOST, LEAST);
  const queue = [];
  const pass = (ms: number) => {
    now += ms;
    const due = timer?.at <= now && timer;
    if (due) timer = undefined;
    if (due) due.action();
  };
  /** Rates are a second. Gives how many were refused, and how long each that was served took. */
  const run = (ms: number, offered: number, capacity: number) => {
    const seen = { refused: 0, waits: [] };
    for (const end = now + ms; now < end; pass(TICK_MS)) {
      for (let count = 0; count < (offered * TICK_MS) / 1000; count++) {
        const request = { awaitsClient: false, bytesMoved: 0, at: now };
        if (shedder.admit(request)) queue.push(request);
        else seen.refused++;
      }
      credit += (capacity * TICK_MS) / 1000;
      for (const request of queue.splice(0, Math.floor(credit))) {
        shedder.release(request, true);
        seen.waits.push(now - request.at);
      }
      credit %= 1;
    }
    return seen;
  };
  const admit = (count: number, awaitsClient = false) =>
    Array.from({ length: count }, () => ({ awaitsClient, bytesMoved: 0 })).filter((each) => shedder.admit(each));
  return { shedder, run, pass, admit, hasTimer: () => timer !== undefined };
}

test.each([100, 400])('offered five times its %i a second, it serves as many, each within two seconds', (capacity) => {
  const { run, admit } = member();
  run(10_000, 5 * capacity, capacity);
  const { waits } = run(60_000, 5 * capacity, capacity);
  expect(waits).toHaveLength(60 * capacity);
  expect(Math.max(...waits)).toBeLessThan(2000);
  run(5000, 0, capacity);
  expect(admit(2 * MOST)).toHaveLength(MOST);
});

test('a member that finishes nothing still admits the least', () => {
  const { run, admit } = member();
  run(5000, 500, 0);
  run(TICK_MS, 0, 1e6);
  expect(admit(MOST)).toHaveLength(LEAST);
});

test('requests that are stuck on a dead group bring no refusal on the others', () => {
  const { run, admit } = member();
  for (let burst = 0; burst < 4; burst++) {
    expect(admit(200)).toHaveLength(200);
    expect(run(2000, 100, 200).refused).toBe(0);
  }
  expect(admit(MOST)).toHaveLength(MOST - 800);
});

test('a member that had only stuck requests serves others again from its next sample', () => {
  const { run, admit } = member();
  admit(500);
  run(5000, 0, 0);
  expect(run(250, 100, 200).waits).not.toEqual([]);
  expect(run(5000, 100, 200).refused).toBe(0);
});

test('beside stuck requests, an overload is shed as ever', () => {
  const { run, admit } = member();
  admit(300);
  run(1000, 100, 200);
  run(10_000, 500, 100);
  const { waits } = run(10_000, 500, 100);
  expect(waits).toHaveLength(1000);
  expect(Math.max(...waits)).toBeLessThan(2000);
});

test('only while it sheds does a turn start few requests', () => {
  const { shedder, run } = member();
  run(10_000, 2000, 400);
  expect(shedder.startsPerTurn).toBe(8);
  run(10_000, 100, 400);
  expect(shedder.startsPerTurn).toBe(Infinity);
});

test('one pause sheds nothing, however long', () => {
  const { run, pass } = member();
  run(50, 10_000, 0);
  pass(60_000);
  expect(run(2000, 1000, 2000).refused).toBe(0);
});

test('slow clients, and long transfers that move, are no queue', () => {
  const { pass, admit } = member();
  admit(300, true);
  const transfers = admit(300);
  for (let ms = 0; ms < 5000; ms += TICK_MS) {
    for (const transfer of transfers) transfer.bytesMoved += (2 * MIB * TICK_MS) / 1000;
    pass(TICK_MS);
  }
  expect(admit(MOST)).toHaveLength(MOST - 600);
});

test('under light load no timer runs', () => {
  const { admit, hasTimer } = member();
  admit(LEAST);
  expect(hasTimer()).toBe(false);
});
