// The part of docs/queries.md that is made from the functions' own definitions.
import { format } from 'prettier';

const MARK = '<!-- `npm run generate` writes the rest of this page from src/sql/functions. -->';

const code = (text) => `\`${text}\``;

function table(headings, rows) {
  const line = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [headings, headings.map(() => '-'), ...rows].map(line).join('\n');
}

/** `sql` holds `FUNCTION_GROUPS`, `FOREIGN_FUNCTIONS` and `compileExpression`, built or from the source. */
export function queriesPage(page, sql) {
  const resultOf = (example) =>
    sql.compileExpression(`CAST(${example} AS VARCHAR)`, new Map()).evaluate([]) ?? 'NULL';
  const groups = Object.entries(sql.FUNCTION_GROUPS).flatMap(([heading, functions]) => [
    `### ${heading}`,
    table(
      ['Function', 'Gives', 'Example'],
      functions.map(({ usage, aliases, about, example }) => [
        code(usage),
        aliases ? `${about} Also called ${aliases.map(code).join(', ')}.` : about,
        `${code(example)} is ${code(resultOf(example))}`,
      ]),
    ),
  ]);
  const foreign = table(
    ['Flink or Spark', 'Here'],
    sql.FOREIGN_FUNCTIONS.map(([names, instead]) => [names.split(' ').map(code).join(', '), code(instead)]),
  );
  const parts = [page.slice(0, page.indexOf(MARK)) + MARK, ...groups, '### From Flink and Spark', foreign];
  return format(parts.join('\n\n'), { parser: 'markdown', printWidth: 110, singleQuote: true });
}
