import { expect, test } from 'vitest';
import { MoveWave } from '../../operator/move-wave.ts';

const map = { groups: [{}, ...[1, 2, 3, 4].map(() => ({ next: { generation: 7 } }))] };
const report = (state: string, groups: number[], generation = 7) => ({
  moves: groups.map((group) => ({ group, generation, state })),
});

test('a wave gathers until half of its moves have ended', () => {
  const wave = new MoveWave(map);
  for (const heard of [report('copying', [1, 2, 3, 4]), report('done', [1, 2], 6), report('done', [1, 1])]) {
    wave.hear(heard);
    expect(wave.isGathering).toBe(true);
  }
  wave.hear(report('stalled', [2]));
  expect(wave.isGathering).toBe(false);
});

test('a move that had stalled before is no part of it, and a last move is not kept waiting', () => {
  const wave = new MoveWave(map, [report('stalled', [1, 2, 3])]);
  expect(wave.isGathering).toBe(true);
  wave.hear(report('done', [4]));
  expect(wave.isGathering).toBe(false);
});

test('without moves, nothing waits', () => {
  expect(new MoveWave({ groups: [{}] }).isGathering).toBe(false);
});
