import { importer } from '../types/datum.js';
import type { SqlType } from '../types/types.js';
import type { Bound } from './bound.js';

/** Gives each field that is read a position, so that a record need decode no others. */
export class FieldList {
  readonly names: string[] = [];

  positionOf(name: string): number {
    const position = this.names.indexOf(name);
    return position >= 0 ? position : this.names.push(name) - 1;
  }

  read(name: string, type: SqlType): Bound {
    const position = this.positionOf(name);
    const convert = importer(type);
    if (!convert) return { type, evaluate: (record) => record.field(position) ?? null };
    return {
      type,
      evaluate(record) {
        const value = record.field(position) ?? null;
        return value === null ? null : convert(value as never);
      },
    };
  }
}
