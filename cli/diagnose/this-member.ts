import { InputError } from '../../base/errors.ts';
import { accessOf, readCredentials } from '../../cluster/secrets/credentials.ts';
import { decodeMap } from '../../cluster/map-codec.ts';
import { MEMBER_CONFIG_VARIABLE, memberConfigSchema } from '../../cluster/member-config.ts';
import type { AccessOptions } from '../access/cluster-access.ts';
import { callMember, type AskMember, type Sources } from './sources.ts';

/** In a member's pod, which can reach no other member's admin port. */
export async function thisMemberSources({ port, cluster, namespace }: AccessOptions): Promise<Sources> {
  if ((port ?? cluster ?? namespace) !== undefined)
    throw new InputError('--this-member takes no --port, --cluster or --namespace');
  const text = process.env[MEMBER_CONFIG_VARIABLE];
  if (!text) throw new InputError("--this-member is for a command that is run in a member's pod");
  const config = memberConfigSchema.parse(JSON.parse(text));
  const { name, ports, clusterId } = config;
  const options = { address: `127.0.0.1:${ports.admin}`, clusterId, ...accessOf(await readCredentials(config)) };
  const ask: AskMember = (_, call) => callMember(options, call);
  return {
    async map() {
      const bytes = await ask(name, (client) => client.storedMap());
      if (!bytes) throw new Error(`${name} has no map yet.`);
      return decodeMap(bytes);
    },
    reachable: [name],
    ask,
  };
}
