import { ConfigError } from '../common/errors.js';
import type { Field, Mapping } from '../mapping/types.js';
import { fieldNamed } from '../mapping/field-names.js';
import { planQuery, type QueryPlan } from '../query/plan.js';
import { setField, type ValueRecord } from '../values/value.js';
import type { SourceSettings } from './settings.js';

/** The rows and fields of a table that a source publishes. */
export class TableView {
  readonly plan: QueryPlan;
  readonly keyFields: readonly Field[];
  readonly fields: readonly Field[];

  constructor(
    readonly mapping: Mapping,
    { select, where, mode }: Pick<SourceSettings, 'select' | 'where' | 'mode'>,
  ) {
    if (mapping.clears.length === 0)
      throw new ConfigError(`${mapping.name} maps no column, so it has no rows to read`);
    const inColumn = mapping.key.parts.find((part) => part.inColumn);
    if (inColumn && mode === 'changes') {
      throw new ConfigError(
        `${mapping.name} reads its key field "${inColumn.field}" from a column, so \`mode: changes\` could not name a deleted row; use \`mode: poll\``,
      );
    }
    const keyNames = mapping.key.parts.map(({ field }) => field);
    // Bytes that are not text would come out as Base64, which no consumer could tell from text.
    this.plan = planQuery(mapping, {
      select: select && [...keyNames, ...select],
      where,
      untypedBytes: 'refuse',
    });
    this.keyFields = keyNames.map((name) => fieldNamed(mapping, name));
    this.fields = this.plan.fields.map((name) => fieldNamed(mapping, name));
  }

  keyRecord(storedKey: Buffer): ValueRecord {
    const record: ValueRecord = {};
    this.mapping.key
      .decode(storedKey)
      .forEach((value, at) => setField(record, this.keyFields[at]!.name, value));
    return record;
  }
}
