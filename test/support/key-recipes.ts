const ts = { field: 'ts', type: 'long' };
const n = { field: 'n', type: 'long' };
const REVERSED_TIME = '9223372036854775807 - ts';
const digits = (length: number) => ({ coder: 'text', length, padStart: 0 });

/** A clickstream's key: `a3f1_guest_7_9223370...`. */
export const CLICKS_KEY = {
  separator: '_',
  fields: [{ expr: 'left(md5(uid), 4)' }, 'uid', { ...ts, coder: 'text', expr: REVERSED_TIME }],
};

/** By their names in test/vectors/java-keys: the keys, each in every way that a user may write it. */
export const RECIPES: Record<string, { separator?: string; fields: unknown[] }[]> = {
  md5Prefix: [
    CLICKS_KEY,
    {
      separator: '_',
      fields: [
        { expr: 'substr(md5(uid), 1, 4)' },
        'uid',
        { field: 'ts', type: 'timestamp', coder: 'text', expr: '9223372036854775807 - epoch_ms(ts)' },
      ],
    },
  ],
  md5Bytes: [{ fields: [{ expr: 'unhex(left(md5(uid), 4))' }, 'uid', { ...ts, expr: REVERSED_TIME }] }],
  md5Whole: [{ fields: [{ field: 'uid', expr: 'md5(uid)' }] }],
  md5OfTwo: [
    { separator: '|', fields: [{ expr: 'upper(left(md5(uid || n), 2))' }, 'uid', { ...n, coder: 'text' }] },
  ],
  absBucket: [
    { expr: 'abs(hash_code(uid) % 16)', ...digits(2) },
    { expr: "lpad(CAST(abs(hash_code(uid) % 16) AS VARCHAR), 2, '0')" },
    { expr: "printf('%02d', abs(hash_code(uid) % 16))" },
  ].map((bucket) => ({ separator: '|', fields: [bucket, 'uid'] })),
  maskedBucket: [{ fields: [{ expr: '(hash_code(uid) & 2147483647) % 100', ...digits(3) }, 'uid'] }],
  floorBucket: [
    { separator: '_', fields: [{ expr: '(hash_code(uid) % 12 + 12) % 12', coder: 'text' }, 'uid'] },
  ],
  signedBucket: [{ separator: '_', fields: [{ expr: 'hash_code(uid) % 16', ...digits(3) }, 'uid'] }],
  shortBucket: [{ separator: '_', fields: [{ expr: "printf('%02d', hash_code(uid) % 16)" }, 'uid'] }],
  byteBucket: [{ fields: [{ expr: 'abs(hash_code(uid) % 8)', type: 'byte' }, 'uid'] }],
  crcBucket: [{ separator: ':', fields: [{ expr: 'crc32(uid) % 10', coder: 'text' }, 'uid'] }],
  reversedText: [{ fields: [{ field: 'uid', expr: 'reverse(uid)' }] }],
  reversedNumber: [{ separator: '_', fields: [{ ...n, expr: 'reverse(CAST(n AS VARCHAR))' }, 'uid'] }],
  paddedTime: [
    { ...ts, expr: REVERSED_TIME, ...digits(19) },
    { ...ts, expr: `printf('%019d', ${REVERSED_TIME})` },
    { ...ts, expr: `lpad((${REVERSED_TIME})::VARCHAR, 19, '0')` },
  ].map((time) => ({ separator: '#', fields: ['uid', time] })),
  hourText: [
    {
      separator: '_',
      fields: [{ expr: "strftime(epoch_ms(ts), '%Y%m%d%H')" }, 'uid', { ...ts, coder: 'text' }],
    },
  ],
  hourLong: [
    { fields: [{ expr: 'ts - ts % 3600000' }, 'uid', ts] },
    { fields: [{ expr: 'ts // 3600000 * 3600000' }, 'uid', ts] },
    { fields: [{ expr: "date_trunc('hour', ts)" }, 'uid', { field: 'ts', type: 'timestamp' }] },
    { fields: [{ expr: 'time_bucket(INTERVAL 1 HOUR, ts)' }, 'uid', { field: 'ts', type: 'timestamp' }] },
  ],
};
