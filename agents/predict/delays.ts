/** How fast the platform is, on average. No choice of ERIS's changes these. */
export interface Delays {
  /** How long requests go on being sent to a member whose process has ended. */
  noticeMs: number;
  /** The same for one whose process runs, but does not serve. */
  unreadyMs: number;
  /** From the loss of a volume until the operator knows of it, and until the member is back. */
  repairDelayMs: number;
  replacementMs: number;
  /** A call from one member to another while they repair, and how much of that is spent behind other work. */
  roundTripMs: number;
  queuedMs: number;
}

/** The balancer knows at once of a process that has ended, and asks the others every second whether they are ready. */
export const LOCAL_DELAYS: Delays = {
  noticeMs: 50,
  unreadyMs: 500,
  repairDelayMs: 500,
  replacementMs: 1500,
  roundTripMs: 5,
  queuedMs: 0,
};

/**
 * A deleted pod leaves its Service within a second or so, and a new claim and pod take some seconds more.
 * One that runs leaves after two failed readiness probes.
 */
export const KUBERNETES_DELAYS: Delays = {
  noticeMs: 1000,
  unreadyMs: 4000,
  repairDelayMs: 3000,
  replacementMs: 10_000,
  roundTripMs: 5,
  queuedMs: 0,
};
