import { packaged } from '../../common/packaged.js';
import { createEncoder } from '../../formats/encoder.js';
import { outputFormatSettings } from '../../formats/settings.js';
import type { KafkaClient } from '../../kafka/client.js';
import type { ValueRecord } from '../../values/value.js';

export const TOPIC = 'events';

const KINDS = ['view', 'view', 'view', 'click', 'click', 'cart', 'purchase'];
const COUNTRIES = ['US', 'DE', 'IN', 'BR', 'JP'];
const BATCH_EVENTS = 2_000;

/** Ids rise, which is the worst case for a table without a salt. */
export const idOf = (n: number): string => `evt-${String(n).padStart(8, '0')}`;

function event(n: number): ValueRecord {
  return {
    id: idOf(n),
    user: BigInt((n * 7919) % 100_000),
    at: BigInt(Date.now()),
    kind: KINDS[n % KINDS.length]!,
    url: `/products/${n % 997}`,
    country: COUNTRIES[n % COUNTRIES.length]!,
    qty: 1 + (n % 4),
    price: (499 + ((n * 37) % 9_500)) / 100,
    mobile: n % 3 === 0,
    note: null,
  };
}

/** Returns a way to produce the next events of a made-up shop. */
export function eventProducer(kafka: KafkaClient, signal: AbortSignal): (count: number) => Promise<void> {
  const format = outputFormatSettings.parse({
    format: 'avro',
    schemaFile: packaged('connectors/event.avsc'),
  });
  const encoder = createEncoder(format, { topic: TOPIC, fields: [] });
  const producer = kafka.producer({});
  let next = 1;
  return async (count) => {
    const end = next + count;
    while (next < end) {
      const messages = [];
      for (; next < end && messages.length < BATCH_EVENTS; next++) {
        messages.push({ key: Buffer.from(idOf(next)), value: await encoder.encode(event(next)) });
      }
      await producer.send(TOPIC, messages, { signal });
    }
  };
}
