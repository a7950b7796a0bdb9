import { expect, test } from 'vitest';
import { CallError, RefusedError, remoteError } from '../../../src/hbase/rpc/exceptions.js';
import { exceptionOf } from '../../support/fake-hbase.js';

/** As inside a Multi, where an exception comes without its flags. */
function errorOf(thrown: string) {
  const { name, value } = exceptionOf(thrown);
  return remoteError({ name, trace: value }, 's');
}

function wrapped(cause: string) {
  const trace = [
    'java.io.IOException: For input string: "long"',
    '\tat org.apache.hadoop.hbase.ipc.RpcServer.call(RpcServer.java:511)',
    `Caused by: ${cause}: For input string: "long"`,
  ].join('\n');
  return remoteError({ name: 'java.io.IOException', trace }, 's');
}

test.each(['java.lang.IllegalArgumentException', 'java.lang.NumberFormatException'])(
  'an IOException caused by %s is not retried, and blames no row',
  (cause) => {
    expect(wrapped(cause)).toBeInstanceOf(RefusedError);
    expect(wrapped(cause)).toMatchObject({
      blame: undefined,
      message: 'HBase at s answered IOException: For input string: "long"',
    });
  },
);

test('an IOException with another cause is retried, and may have been applied', () => {
  expect(wrapped('java.lang.NullPointerException')).toBeInstanceOf(CallError);
  expect(wrapped('java.lang.NullPointerException')).toMatchObject({ inDoubt: true });
});

test.each(['coprocessor.CoprocessorException', 'io.hfile.CorruptHFileException'])(
  '%s is for an operator, even without its flag',
  (thrown) => {
    expect(errorOf(thrown)).toBeInstanceOf(RefusedError);
    expect(errorOf(thrown)).toMatchObject({ blame: undefined });
  },
);

test.each([
  ['2sec, 30ms', 2030],
  ['0ms', 0],
  ['2hrs, 3mins, 0ms', 60_000],
])("a quota's wait of %s is read from its text", (wait, waitMs) => {
  expect(errorOf(`quotas.RpcThrottlingException: write size limit exceeded - wait ${wait}`)).toMatchObject({
    remedy: 'wait',
    waitMs,
  });
});

test('a missing family is named without the descriptor of its table', () => {
  const { message } = errorOf(
    "regionserver.NoSuchColumnFamilyException: Column family cf does not exist in region a:b,,17.1bd5. in table 'a:b', {NAME => 'd'}",
  );
  expect(message).toMatch(/family cf does not exist in table 'a:b'; add the family/);
});
