import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { unless } from '../../../base/files.ts';
import { MIRROR_CREDENTIALS } from '../../../cluster/mirror.ts';
import { decodeText } from '../../../base/text.ts';

export interface MirrorCredentials {
  accessKey: string;
  secretKey: string;
  ca?: string;
}

async function textIn(dir: string, name: string): Promise<string> {
  const bytes = await readFile(join(dir, name)).catch(unless('ENOENT'));
  return bytes ? decodeText(bytes, name) : '';
}

/** From the environment, or else from files beside the access keys, which may be replaced at any time. */
export async function readMirrorCredentials(
  environment: NodeJS.ProcessEnv,
  dirs: readonly string[],
): Promise<MirrorCredentials> {
  const read = async (name: string): Promise<string | undefined> => {
    const files = await Promise.all(dirs.map((dir) => textIn(dir, name)));
    return [environment[name], ...files].find(Boolean)?.trim();
  };
  const names = MIRROR_CREDENTIALS;
  const [accessKey, secretKey, ca] = await Promise.all([names.accessKey, names.secretKey, names.ca].map(read));
  if (!accessKey || !secretKey) throw new Error('This member has no keys for it. See spec.mirror.secretName.');
  return { accessKey, secretKey, ca };
}
