import { createRequire } from 'node:module';

export function readVersion(): string {
  return (createRequire(import.meta.url)('eris-s3/package.json') as { version: string }).version;
}
