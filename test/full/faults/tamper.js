// Loaded into a service process before the service, to set its clock wrong or to break it on purpose.
const { CLOCK_SKEW_MS = '0', SABOTAGE } = process.env;
const product = (path) => import(new URL(`../../../dist/${path}`, import.meta.url));

const RealDate = Date;
const now = () => RealDate.now() + Number(CLOCK_SKEW_MS);
if (Number(CLOCK_SKEW_MS) !== 0) {
  globalThis.Date = new Proxy(RealDate, {
    get: (target, name) => (name === 'now' ? now : target[name]),
    construct: (target, args, derived) =>
      Reflect.construct(target, args.length > 0 ? args : [now()], derived),
  });
}

/** Has `replacement` make each write, from a copy of the batch and the real way to send it. */
async function replaceWrites(replacement) {
  const { Writer } = await product('hbase/writer.js');
  const { RowBatch } = await product('hbase/row-batch.js');
  const { write } = Writer.prototype;
  Writer.prototype.write = function (batch, options) {
    const copy = new RowBatch(batch.byteLength);
    batch.bytes.copy(copy.bytes);
    for (let entry = 0; entry < batch.length; entry++) {
      copy.commit(batch.end(entry), batch.deleteCount(entry), batch.putCount(entry));
    }
    const entries = options.entries && Array.from(options.entries);
    return replacement(copy, () => write.call(this, copy, { ...options, entries }));
  };
}

const SABOTAGES = {
  // As a replica that lags would: every other read of a row gives what the first one gave.
  'stale reads': async () => {
    const { RowGetter } = await product('source/scan.js');
    const { get } = RowGetter.prototype;
    const seen = new Map();
    const sometimesStale = (row) => {
      const { first, reads } = seen.get(`${row.key}`) ?? { first: row, reads: 0 };
      seen.set(`${row.key}`, { first, reads: reads + 1 });
      return reads % 2 === 0 ? first : row;
    };
    RowGetter.prototype.get = async function* (keys) {
      for await (const { rows, done } of get.call(this, keys)) yield { rows: rows.map(sometimesStale), done };
    };
  },

  'acknowledge before noting': async () => {
    const { Shipments } = await product('source/changes/shipments.js');
    const { take } = Shipments.prototype;
    Shipments.prototype.take = async function (edits) {
      setTimeout(() => take.call(this, edits).catch(() => undefined), 1000).unref();
    };
  },

  'server timestamps': () =>
    replaceWrites(({ view, byteLength }, send) => {
      for (let at = 0; at < byteLength; at += 4 + view.getInt32(at)) {
        view.setBigInt64(at + 12 + view.getInt32(at + 4) - 9, 2n ** 63n - 1n);
      }
      return send();
    }),

  'commit before acknowledge': () =>
    replaceWrites(async (_, send) => {
      send().catch(() => undefined);
      return [];
    }),

  "each instance's own clock": async () => {
    const { OrderedClock } = await product('pipeline/clock.js');
    OrderedClock.prototype.raiseTo = () => undefined;
  },
};

if (SABOTAGE) await SABOTAGES[SABOTAGE]();
