import { expect, it, onTestFinished, vi } from 'vitest';
import { systemClock, sleep } from '../../base/clock.ts';

it('gives Node no negative delay, of which it warns in a line that is not JSON', async () => {
  const timer = vi.spyOn(globalThis, 'setTimeout');
  onTestFinished(() => timer.mockRestore());
  await sleep(systemClock, -0.003);
  expect(timer).toHaveBeenCalledWith(expect.any(Function), 0);
});
