import { isIPv6 } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { createMemberClient, type MemberClient } from '../../../cluster/admin-client.ts';
import { accessOf, type Access, type Credentials } from '../../../cluster/secrets/credentials.ts';
import type { MemberReport } from '../../../cluster/member.ts';
import type { ReachableInstance } from '../../driver.ts';
import { PORTS } from '../names.ts';

const REPORT_TIMEOUT_MS = 5000;

export const addressOf = (ip: string, port: number): string => `${isIPv6(ip) ? `[${ip}]` : ip}:${port}`;

interface Contact {
  ip: string;
  peerAddress: string;
  admin: MemberClient;
}

/** One client for each member, kept for as long as its address stays the same. New credentials end no call. */
export class AdminClients {
  readonly #clusterId: string;
  readonly #adminClients = new Map<string, Contact>();
  #access: Access | undefined;
  #credentialsStep = 0;

  constructor(clusterId: string) {
    this.#clusterId = clusterId;
  }

  use(credentials: Credentials): void {
    this.#credentialsStep = credentials.step;
    const access = accessOf(credentials);
    if (isDeepStrictEqual(access, this.#access)) return;
    this.#access = access;
    for (const { admin } of this.#adminClients.values()) admin.use(access);
  }

  of(member: string, ip: string | undefined): ReachableInstance['contact'] {
    const known = this.#adminClients.get(member);
    if (known && known.ip === ip) return known;
    this.#drop(member);
    if (!ip || !this.#access) return undefined;
    const client = createMemberClient({
      address: addressOf(ip, PORTS.admin),
      clusterId: this.#clusterId,
      ...this.#access,
    });
    const admin: MemberClient = {
      ...client,
      sync: (request) => client.sync({ ...request, credentialsStep: this.#credentialsStep }),
    };
    const contact = { ip, peerAddress: addressOf(ip, PORTS.peer), admin };
    this.#adminClients.set(member, contact);
    return contact;
  }

  /** A fresh one, or nothing. The member's poll logs why it does not answer. */
  async reportOf(member: string): Promise<MemberReport | undefined> {
    const { admin } = this.#adminClients.get(member) ?? {};
    const asked = admin?.call<MemberReport>('report', undefined, { timeoutMs: REPORT_TIMEOUT_MS });
    const report = await asked?.catch(() => undefined);
    // A dead pod's address may have gone to another member.
    return report?.name === member ? report : undefined;
  }

  keepOnly(isKept: (member: string) => boolean): void {
    for (const member of this.#adminClients.keys()) if (!isKept(member)) this.#drop(member);
  }

  #drop(member: string): void {
    this.#adminClients.get(member)?.admin.close();
    this.#adminClients.delete(member);
  }
}
