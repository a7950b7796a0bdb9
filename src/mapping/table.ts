import type { Spelling } from '../values/spelling/spelling.js';
import type { Aliases } from './aliases.js';
import type { Columns } from './columns.js';
import type { Definition } from './definition.js';
import type { Encodings } from './encoding.js';
import type { Splits } from './splits.js';
import type { Salt } from './types.js';

/** All of a mapping that does not depend on the types of its key. */
export interface Table {
  name: string;
  table: string;
  create: boolean;
  splits: Splits;
  salt: Salt | undefined;
  definition: Definition;
  encodings: Encodings;
  columns: Columns;
  aliases: Aliases | undefined;
  layoutFor(spelling?: Spelling): Pick<Table, 'encodings' | 'columns'>;
}
