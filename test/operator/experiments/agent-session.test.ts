import { afterEach, expect, it, vi } from 'vitest';
import { AgentSession } from '../../../operator/experiments/agent-session.ts';
import { manualHost } from '../../kube/manual-host.ts';

afterEach(() => vi.unstubAllGlobals());

/** Serves an agent that publishes this status and exits once it has the answer. Gives the warnings. */
async function warningsAfter(status) {
  const calls = [{ id: 1, call: { method: 'publish', status } }];
  let exit;
  const exited = new Promise((resolve) => (exit = resolve));
  vi.stubGlobal('fetch', async (url) => {
    if (url.endsWith('/answers')) {
      exit();
      return Response.json({});
    }
    if (calls.length > 0) return Response.json(calls.splice(0));
    await exited;
    throw new Error('fetch failed');
  });
  const [warn, publish] = [vi.fn(), vi.fn(async () => {})];
  const host = { ...manualHost(), log: { warn }, random: { bytes: (count) => Buffer.alloc(count) } };
  const session = new AgentSession({
    operator: { host, client: { get: async () => ({ data: { secret: btoa('secret') } }) } },
    cluster: { namespace: 'n', name: 'c' },
    pod: { metadata: { ownerReferences: [{ name: 'x', uid: 'u' }] }, status: { podIP: '127.0.0.1' } },
    publish,
  });
  await vi.waitFor(() => expect(session.lastError).toBe('fetch failed'));
  await session.stop();
  expect(publish).toHaveBeenCalledOnce();
  return warn.mock.calls.map(([, message]) => message);
}

it('warns of an agent that goes during its run, and not of one that has given its verdict', async () => {
  expect(await warningsAfter({ phase: 'Running' })).toEqual(['An agent stopped answering']);
  expect(await warningsAfter({ phase: 'Finished', verdict: 'Passed' })).toEqual([]);
});
