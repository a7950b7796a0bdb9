import { SqlMistake } from '../errors.js';
import { sameName } from '../types/names.js';
import { ExpressionParser } from './parse-expression.js';
import { Tokens } from './tokens.js';
import type { Join, Name, Query, SelectItem, Star, Unnest } from './tree.js';

/** Clauses that need to see all records at once. */
const ACROSS_RECORDS = new Set('having order limit offset qualify window union intersect except'.split(' '));

/**
 *     query = SELECT item, ... [FROM input [alias] {join}] [WHERE condition] [GROUP BY (ALL | value, ...)]
 *     item  = value [[AS] name] | [name.]* [EXCLUDE (...)] [REPLACE (...)] [RENAME (...)]
 *     join  = (, | [CROSS | INNER | LEFT [OUTER]] JOIN) (UNNEST(list) [WITH ORDINALITY] | table) [alias] [ON | USING]
 */
export function parseSelect(text: string): Query {
  return new QueryParser(text).query();
}

class QueryParser {
  private readonly tokens: Tokens;
  private readonly parser: ExpressionParser;

  constructor(private readonly text: string) {
    this.tokens = new Tokens(text, 'query');
    this.parser = new ExpressionParser(this.tokens);
  }

  query(): Query {
    const { tokens, text } = this;
    if (tokens.sees('insert'))
      throw tokens.mistake('leave out INSERT INTO, since `table` or `topic` says where rows go');
    tokens.expect('select');
    if (tokens.sees('distinct'))
      throw tokens.mistake('a query sees one record at a time, so it has no DISTINCT');
    const select = [this.item()];
    while (tokens.accept(',') && !tokens.sees('from')) select.push(this.item());
    if (!tokens.accept('from')) throw tokens.mistake('expected a comma or FROM input');
    const table = tokens.name();
    if (!sameName(table.name, 'input'))
      throw new SqlMistake("a sink's records are called input; write FROM input", table.at);
    const alias = this.alias();
    const joins = [];
    for (let join; (join = this.join());) joins.push(join);
    const where = tokens.accept('where') ? this.parser.expression() : undefined;
    const groupBy = this.groupBy();
    if (ACROSS_RECORDS.has(tokens.word())) {
      throw tokens.mistake(`a query sees one record at a time, so it has no ${tokens.word().toUpperCase()}`);
    }
    tokens.accept(';');
    if (tokens.peek().kind !== 'end') throw tokens.mistake('expected the end of the query');
    return { text, select, alias, joins, where, groupBy };
  }

  private item(): SelectItem {
    const { tokens } = this;
    const { at } = tokens.peek();
    if (tokens.accept('*')) return this.star(at, undefined);
    const value = this.parser.expression();
    return tokens.accept('.', '*') ? this.star(at, value) : { kind: 'column', value, alias: this.alias() };
  }

  private star(at: number, of: Star['of']): Star {
    const { tokens } = this;
    const clause = <T>(word: string, item: () => T): T[] => {
      if (!tokens.accept(word)) return [];
      return tokens.accept('(') ? tokens.listUntil(')', item) : [item()];
    };
    const as = (): Name => {
      tokens.expect('as');
      return tokens.name();
    };
    if (tokens.sees('except')) throw tokens.mistake('write EXCLUDE to leave fields out');
    const exclude = clause('exclude', () => tokens.name());
    const replace = clause('replace', () => ({ value: this.parser.expression(), name: as() }));
    const rename = clause('rename', () => ({ name: tokens.name(), to: as() }));
    return { kind: 'star', of, exclude, replace, rename, ...tokens.spanFrom(at) };
  }

  private alias(): Name | undefined {
    return this.tokens.accept('as') || this.tokens.seesName() ? this.tokens.name() : undefined;
  }

  private join(): Unnest | Join | undefined {
    const { tokens } = this;
    const { at } = tokens.peek();
    if (tokens.sees('lateral', 'view'))
      throw tokens.mistake("that is Spark's form; write FROM input, UNNEST(list) AS t(item)");
    if (['right', 'full', 'natural'].includes(tokens.word()))
      throw tokens.mistake('expected JOIN or LEFT JOIN');
    const outer = tokens.accept('left', 'join') || tokens.accept('left', 'outer', 'join');
    const conditional = outer || tokens.accept('join') || tokens.accept('inner', 'join');
    if (!conditional && !tokens.accept(',') && !tokens.accept('cross', 'join')) return undefined;
    tokens.accept('lateral');
    if (tokens.accept('unnest', '(')) return this.unnest(at, outer, conditional);
    const table = tokens.name();
    const alias = this.alias();
    const on = tokens.accept('on') ? this.parser.expression() : undefined;
    const using = !on && tokens.accept('using', '(') ? tokens.listUntil(')', () => tokens.name()) : undefined;
    return { kind: 'join', table, alias, outer, on, using, ...tokens.spanFrom(at) };
  }

  private unnest(at: number, outer: boolean, conditional: boolean): Unnest {
    const { tokens } = this;
    const list = this.parser.expression();
    tokens.expect(')');
    const ordinality = tokens.accept('with', 'ordinality');
    const alias = this.alias();
    const columns = alias && tokens.accept('(') ? tokens.listUntil(')', () => tokens.name()) : [];
    const surplus = columns[ordinality ? 2 : 1];
    if (surplus)
      throw new SqlMistake(
        "UNNEST makes one column; name it, and reach a struct's fields as item.field",
        surplus.at,
      );
    if (conditional && !tokens.accept('on', 'true'))
      throw tokens.mistake('expected ON true; a condition belongs in WHERE');
    return { kind: 'unnest', list, alias, columns, ordinality, outer, ...tokens.spanFrom(at) };
  }

  private groupBy(): Query['groupBy'] {
    const { tokens } = this;
    const { at } = tokens.peek();
    if (!tokens.accept('group', 'by')) return undefined;
    if (tokens.accept('all')) return { keys: 'all', ...tokens.spanFrom(at) };
    const keys = [this.parser.expression()];
    while (tokens.accept(',')) keys.push(this.parser.expression());
    return { keys, ...tokens.spanFrom(at) };
  }
}
