import { type Shape, UNKNOWN_SHAPE } from '../../values/shape.js';
import { Binder } from '../binder/binder.js';
import { variable } from '../binder/bound.js';
import { reported, SqlMistake } from '../errors.js';
import { parseSelect } from '../syntax/parse-query.js';
import type { Expression, Query } from '../syntax/tree.js';
import { SQL } from '../types/types.js';
import { BoundQuery } from './bound-query.js';
import { columnName } from './columns.js';
import { bindOrigin, type OriginName, originNamed } from './origin.js';

export interface ParsedQuery {
  readonly tree: Query;
  /** The parts of the origin that it names: `key` for `$key`. */
  readonly origins: ReadonlySet<OriginName>;
  /**
   * Resolves it against a shape of records, and of their Kafka keys if it names `$key`. This takes a while, so keep
   * the result. Throws a `ConfigError` with the line and column of what does not fit the shape.
   */
  bind(shape: Shape, keyShape?: Shape): BoundQuery;
  withoutWhere(): ParsedQuery;
}

/** Throws a `ConfigError` for every mistake that shows without a schema, with its line and column. */
export function parseQuery(text: string): ParsedQuery {
  return reported('query', text, () => {
    const tree = parseSelect(text);
    const join = tree.joins.find(({ kind }) => kind === 'join');
    if (join) throw new SqlMistake('a query cannot join a table; only UNNEST can follow input', join.at);
    if (tree.groupBy)
      throw new SqlMistake('a query sees one record at a time, so it has no GROUP BY', tree.groupBy.at);
    const origins = checkExpressions(tree);
    for (const item of tree.select) if (item.kind === 'column') columnName(item);
    return parsed(tree, origins);
  });
}

function parsed(tree: Query, origins: ReadonlySet<OriginName>): ParsedQuery {
  return {
    tree,
    origins,
    bind: (shape, keyShape = UNKNOWN_SHAPE) =>
      reported('query', tree.text, () => new BoundQuery(tree, shape, keyShape)),
    withoutWhere: () => parsed({ ...tree, where: undefined }, origins),
  };
}

/** Binds each with fields that could hold anything, which finds unknown functions, bad patterns and the like. */
function checkExpressions({ select, joins, where }: Query): Set<OriginName> {
  const origins = new Set<OriginName>();
  const binder = new Binder({
    field: () => variable(SQL.any),
    origin(given) {
      const name = originNamed(given);
      origins.add(name);
      return bindOrigin(name, UNKNOWN_SHAPE);
    },
  });
  const nodes: (Expression | undefined)[] = [
    ...select.flatMap((item) =>
      item.kind === 'column' ? [item.value] : [item.of, ...item.replace.map(({ value }) => value)],
    ),
    ...joins.map((join) => (join.kind === 'unnest' ? join.list : join.on)),
    where,
  ];
  for (const node of nodes) if (node) binder.bind(node);
  return origins;
}
