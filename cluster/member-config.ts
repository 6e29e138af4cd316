import { z } from 'zod';

/** The environment variable that holds a member's configuration, as JSON. */
export const MEMBER_CONFIG_VARIABLE = 'ERIS_MEMBER_CONFIG';

/**
 * Names a file that holds the volume's size in bytes, once the platform knows it to be more than `capacityBytes`.
 * It is not in the configuration, which a pinned image of an earlier release would then refuse.
 */
export const SIZE_FILE_VARIABLE = 'ERIS_VOLUME_SIZE_FILE';

/** What a member's process is started with. These are read before any of its code runs. */
export const MEMBER_ENVIRONMENT = {
  // Enough threads that syncs do not starve reads, without a memory arena for each.
  UV_THREADPOOL_SIZE: '16',
  MALLOC_ARENA_MAX: '2',
  // Freed blocks are kept for the next stripe. Given back to the kernel, each would be faulted in again.
  MALLOC_MMAP_THRESHOLD_: String(4 * 1024 * 1024),
  MALLOC_TRIM_THRESHOLD_: String(16 * 1024 * 1024),
  // Buffers are freed only by a collection, and a small young generation is collected often.
  NODE_OPTIONS: '--max-semi-space-size=2',
};

const port = z.int().min(0).max(65535);

export const memberConfigSchema = z.strictObject({
  name: z.string().min(1),
  /** A volume that was formatted for another cluster is refused. */
  clusterId: z.string().min(1),
  dir: z.string().min(1),
  /** The member stays within this, or within its file system if that is smaller. */
  capacityBytes: z.number().positive(),
  listenHost: z.string().default('127.0.0.1'),
  /** The address that it gives to peers. Without it, `POD_IP` from the environment, and then `listenHost`. */
  advertiseHost: z.string().optional(),
  /** 0 takes any free port. A member with a parent process sends it `{ listening: ports }`, and exits when it does. */
  ports: z.strictObject({ s3: port, peer: port, admin: port, metrics: port.optional() }),
  /** `host:port` of peers to announce itself to. A name may resolve to many. */
  seeds: z.array(z.string()).default([]),
  /** Holds the secret by which members, the operator and agents know each other. A `credentials.json` beside it overrides it and `tlsDir`. */
  secretFile: z.string().min(1),
  /** Folders of access keys and encryption keys, laid out as mounted Secrets are. They are read again while it runs. */
  keyDirs: z.array(z.string()),
  /** Holds `tls.crt`, `tls.key` and `ca.crt`. With it, every port but that of the metrics speaks TLS. */
  tlsDir: z.string().optional(),
  /** Host names under which `BUCKET.name` addresses a bucket. */
  domains: z.array(z.string()).default([]),
  /** Whether a bucket that does not say takes uploads with SSE-C. */
  customerKeys: z.literal('allowed').optional(),
  /** How long it goes on serving S3, while not ready, after it is told to stop. */
  drainMs: z.number().min(0).default(0),
});

export type MemberConfig = z.output<typeof memberConfigSchema>;
