import { expect, test } from 'vitest';
import { OutageError, SetupError } from '../../../src/common/errors.js';
import { refusal } from '../../../src/kafka/wire/codes.js';

test("codes that Kafka's own client retries are outages", () => {
  for (const code of [7, 51, 78, 88, 89, 100, 103])
    expect(refusal(code, 'write')).toBeInstanceOf(OutageError);
  for (const code of [12, 29, 81, 87]) expect(refusal(code, 'write')).toBeInstanceOf(SetupError);
});
