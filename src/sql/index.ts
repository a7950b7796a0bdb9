// The SQL front end: DuckDB's dialect, evaluated record by record. Other folders import only from here.

export { type CompiledExpression, compileExpression, parseExpression } from './expression.js';
export { type BinaryOperator, childrenOf, type Expression } from './syntax/tree.js';
export { LikePattern } from './text/like.js';
export type { SqlType } from './types/types.js';
