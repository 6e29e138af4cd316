// Both sides say hello. The dialler then proves the cluster secret over the two hellos, and only then does the other.
import { TLSSocket } from 'node:tls';
import type { MemberId } from '../../../cluster/map.ts';
import { sameSignature, sign } from '../../../cluster/secrets/admin-auth.ts';
import type { Channel } from './channel.ts';
import { Kind, type Frame } from './frames.ts';
import type { Protection } from './link-security.ts';

/** The versions of the link that a release speaks. It keeps the last release's newest, so that upgrades roll. */
interface Protocols {
  /** The oldest. */
  protocol: number;
  newestProtocol?: number;
}

const PROTOCOLS: Protocols = { protocol: 1, newestProtocol: 1 };

export interface Identity {
  clusterId: string;
  id: MemberId;
  /** Differs after each start. */
  incarnation: string;
  /** `host:port`, where it takes connections. */
  address: string;
}

export interface PeerIdentity extends Identity, Protection {
  /** The version that both sides speak on this link. */
  protocol: number;
}

export interface Handshake {
  self: Identity;
  /** The dialler proves the first. The other side takes any, and answers with the same. */
  keys: readonly Buffer[];
  nonce: string;
  dialled: boolean;
  /** Called before any later frame is read, so it can take the channel over. */
  succeeded(peer: PeerIdentity): void;
  /** `refused`: the other side was there, and one of the two would not have the other. */
  failed(reason: string, refused: boolean): void;
}

/** The newest that both speak. */
export function agreeOnProtocol(...sides: [Protocols, Protocols]): number {
  const ranges = sides.map(({ protocol, newestProtocol = protocol }) => [protocol, newestProtocol] as const);
  const agreed = Math.min(...ranges.map(([, newest]) => newest));
  if (Number.isInteger(agreed) && ranges.every(([oldest]) => oldest <= agreed)) return agreed;
  const spoken = ranges.map((range) => range.join(' to ')).join(' and ');
  throw new Error(`the members speak protocols ${spoken}: upgrade through a release that lies between theirs`);
}

type Hello = Omit<PeerIdentity, keyof Protection>;

function parseHello(text: unknown, self: Identity): Hello {
  const hello = JSON.parse(String(text)) as Identity & Protocols;
  const { clusterId, id, incarnation, address } = hello;
  const protocol = agreeOnProtocol(PROTOCOLS, hello);
  if (clusterId !== self.clusterId) throw new Error('the members belong to different clusters');
  if ([id, incarnation, address].some((field) => typeof field !== 'string')) throw new Error('a hello is incomplete');
  return { clusterId, id, incarnation, address, protocol };
}

/** Ties the proofs to this TLS session, so that another holder of a certificate cannot relay them. */
function bindingOf({ socket }: Channel): string {
  if (!(socket instanceof TLSSocket)) return '';
  return socket.exportKeyingMaterial(32, 'EXPORTER-eris-peer', Buffer.alloc(0)).toString('hex');
}

export function shakeHands(channel: Channel, handshake: Handshake): void {
  const { self, nonce, dialled } = handshake;
  const keys = dialled ? handshake.keys.slice(0, 1) : handshake.keys;
  const ours = JSON.stringify({ ...PROTOCOLS, ...self, nonce });
  let theirs: { text: string; identity: Hello } | undefined;
  let refused = false;

  const proofOf = (key: Buffer, dialler: boolean, hello: string): string =>
    sign(key, dialler ? 'peer dial' : 'peer accept', bindingOf(channel), ...(dialled ? [ours, hello] : [hello, ours]));

  const step = ({ kind, head }: Frame): void => {
    if (kind === Kind.hello && !theirs) {
      theirs = { text: String(head), identity: parseHello(head, self) };
      if (dialled) channel.send(Kind.proof, 0, { head: proofOf(keys[0]!, true, theirs.text) });
    } else if (kind === Kind.proof && theirs) {
      const { text, identity } = theirs;
      const key = keys.find((each) => sameSignature(head, proofOf(each, !dialled, text)));
      if (!key) throw new Error('the cluster secrets differ');
      if (!dialled) channel.send(Kind.proof, 0, { head: proofOf(key, false, text) });
      channel.trust();
      handshake.succeeded({ ...identity, key, encrypted: channel.socket instanceof TLSSocket });
    } else {
      throw new Error(kind === Kind.refusal ? String(head).slice(0, 200) : 'a frame came before the handshake');
    }
  };

  channel.listener = {
    frame(frame) {
      try {
        step(frame);
      } catch (error) {
        refused = true;
        channel.send(Kind.refusal, 0, { head: (error as Error).message });
        throw error;
      }
    },
    closed: (reason) => handshake.failed(reason, refused),
  };
  channel.send(Kind.hello, 0, { head: ours });
}
