// The SQL front end: DuckDB's dialect, evaluated record by record.

export { type CompiledExpression, compileExpression, parseExpression } from './expression.js';
export type { BoundQuery } from './query/bound-query.js';
export type { ComputedColumn, FieldColumn, OtherFields, OutputColumn } from './query/columns.js';
export type { OriginName, QueryInput, QueryOrigin } from './query/origin.js';
export { type ParsedQuery, parseQuery } from './query/query.js';
export { type BinaryOperator, childrenOf, type Expression } from './syntax/tree.js';
export type { SqlType } from './types/types.js';
