import { OutageError } from '../../common/errors.js';
import { type RetryOptions, sleep } from '../../common/waiting.js';
import { randomNonce, UnknownOutcomeError } from '../atomic.js';
import type { Cluster } from '../cluster.js';
import { RefusedError, remoteError } from '../rpc/exceptions.js';
import type { Method } from '../rpc/proto.js';
import { GetProcedureResult, ProcedureState } from './messages.js';

const FIRST_POLL_MS = 20;
const LONGEST_POLL_MS = 500;
const LOG_EVERY_MS = 10_000;
/** Slow work is no outage, so it gets as long as HBase's own client gives it: `hbase.client.sync.wait.timeout.msec`. */
const MIN_PROCEDURE_TIMEOUT_MS = 600_000;

/** Asks until `done` says yes. `work` completes "HBase has not finished". */
export async function poll(
  { log }: Pick<Cluster, 'log'>,
  work: string,
  done: () => Promise<boolean>,
  { signal, giveUpAfterMs = 0 }: RetryOptions,
): Promise<void> {
  const startedAt = performance.now();
  let loggedAt = startedAt;
  for (let pauseMs = FIRST_POLL_MS; !(await done()); pauseMs = Math.min(pauseMs * 1.3, LONGEST_POLL_MS)) {
    const now = performance.now();
    const unfinished = `HBase has not finished ${work} after ${Math.round((now - startedAt) / 1000)} s`;
    if (now - startedAt >= Math.max(giveUpAfterMs, MIN_PROCEDURE_TIMEOUT_MS)) {
      throw new OutageError(
        `${unfinished}, and may yet do so; see "Procedures & Locks" on its master's web page`,
      );
    }
    if (now - loggedAt >= LOG_EVERY_MS) {
      loggedAt = now;
      log.warn({}, unfinished);
    }
    await sleep(pauseMs, signal);
  }
}

/**
 * Has the master run a procedure, and waits for its end. If the method declares `nonceGroup`
 * and `nonce`, they are filled in, and a repeated request does not run it twice. Its answer must name field 1 `procedure`.
 */
export async function runProcedure<Request>(
  cluster: Cluster,
  method: Method<Request, { procedure: bigint | undefined }>,
  request: Request,
  retry: RetryOptions = {},
): Promise<void> {
  const nonces = { nonceGroup: randomNonce(), nonce: randomNonce() };
  const { procedure } = await cluster.callMaster(method, { ...request, ...nonces }, retry);
  if (procedure === undefined) return;
  const isDone = async (): Promise<boolean> => {
    const { state, failure } = await cluster.callMaster(GetProcedureResult, { procedure }, retry);
    if (failure) {
      const { name = 'IOException', trace } = failure.exception ?? {};
      throw new RefusedError(remoteError({ name, trace }, 'its master').message, name.replace(/^.*[.$]/, ''));
    }
    if (state !== ProcedureState.notFound) return state === ProcedureState.finished;
    throw new UnknownOutcomeError(
      `the HBase master no longer knows how ${method.name} ended; check before trying again`,
    );
  };
  await poll(cluster, `${method.name} (procedure ${procedure})`, isDone, retry);
}
