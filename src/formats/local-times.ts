import type { Shape } from '../values/shape.js';
import type { TimeZone } from '../values/time-zone.js';
import { getField, isRecord, setField, Timestamp, type Value } from '../values/value.js';
import { under } from './faults.js';
import type { AvroLocator, Decoded, Decoder } from './types.js';

/** Reads the timestamps that a schema calls local as times in `zone`. Without this they are read as UTC. */
export function withTimeZone(decoder: Decoder, zone: TimeZone): Decoder {
  const place = ({ value, shape }: Decoded): Decoded => ({ value: inZone(value, shape, zone), shape });
  return {
    shape: decoder.shape,
    json: decoder.json,
    avro: decoder.avro && withoutLocalTimes(decoder.avro),
    decode(bytes, headers, retry) {
      const decoded = decoder.decode(bytes, headers, retry);
      return decoded instanceof Promise ? decoded.then(place) : place(decoded);
    },
  };
}

/** A reader that copies counts from the message would miss the zone. */
function withoutLocalTimes(locator: AvroLocator): AvroLocator {
  return {
    idHeaders: locator.idHeaders,
    get datumStart() {
      return locator.datumStart;
    },
    locate(bytes, start, end, headers) {
      const node = locator.locate(bytes, start, end, headers);
      return node && !hasLocalTimes(node.shape) ? node : undefined;
    },
  };
}

const known = new WeakMap<Shape, boolean>();

function hasLocalTimes(root: Shape): boolean {
  let found = known.get(root);
  if (found !== undefined) return found;
  const shapes = new Set([root]);
  for (const shape of shapes) {
    if (shape.kind === 'record') for (const field of shape.fields.values()) shapes.add(field);
    else if (shape.kind === 'array') shapes.add(shape.items);
    else if (shape.kind === 'map') shapes.add(shape.values);
  }
  found = [...shapes].some((shape) => shape.kind === 'scalar' && shape.local);
  known.set(root, found);
  return found;
}

/** Changes records and arrays in place, since the decoder has just made them. */
function inZone(value: Value, shape: Shape | undefined, zone: TimeZone): Value {
  if (!shape || !hasLocalTimes(shape)) return value;
  if (value instanceof Timestamp) return zone.instantOf(value, value.toString().slice(0, -1));
  if (shape.kind === 'array' && Array.isArray(value))
    return value.map((item) => inZone(item, shape.items, zone));
  if ((shape.kind !== 'record' && shape.kind !== 'map') || !isRecord(value)) return value;
  for (const name of Object.keys(value)) {
    try {
      const inner = shape.kind === 'map' ? shape.values : shape.fields.get(name);
      setField(value, name, inZone(getField(value, name)!, inner, zone));
    } catch (error) {
      throw under(name, error);
    }
  }
  return value;
}
