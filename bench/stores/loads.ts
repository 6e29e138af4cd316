import { KIB, MIB, type Phase } from '../load/load.ts';

export interface Load {
  name: string;
  size: number;
  keys: number;
  clients: number;
}

export function loadsAt(scale: number): Load[] {
  return [
    { name: '4 KiB', size: 4 * KIB, keys: 5000, clients: 16 },
    { name: '1 MiB', size: MIB, keys: 600, clients: 8 },
    { name: '16 MiB', size: 16 * MIB, keys: 48, clients: 4 },
  ].map((each) => ({ ...each, keys: Math.ceil(each.keys * scale) }));
}

export function phaseOf(method: Phase['method'], { size, keys, clients }: Load, round: number | string): Phase {
  return { method, prefix: `/bench/${round}-${size}`, size, keys, clients };
}

export function warmUpOf(loads: Load[]): Phase[] {
  return loads.flatMap((each) => {
    const keys = Math.ceil(each.keys / 2);
    return [
      { ...phaseOf('PUT', each, 'warm'), keys },
      { ...phaseOf('GET', each, 'warm'), keys, count: 4 * keys },
    ];
  });
}
