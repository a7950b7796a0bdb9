// Rewrites the JSON Schema and the references of settings and functions from the built code.
import { readFileSync, writeFileSync } from 'node:fs';
import { toJsonSchema } from '../dist/config/outline.js';
import { configSchema } from '../dist/config/schema.js';
import { FUNCTION_GROUPS } from '../dist/sql/functions/catalog.js';
import { FOREIGN_FUNCTIONS } from '../dist/sql/functions/hints.js';
import { compileExpression } from '../dist/sql/index.js';
import { queriesPage } from './function-reference.js';
import { editorSchema, referencePage } from './reference.js';

const schema = toJsonSchema(configSchema);
const page = new URL('../docs/configuration.md', import.meta.url);
writeFileSync(new URL('../config/kafka-hbase.schema.json', import.meta.url), editorSchema(schema));
writeFileSync(page, referencePage(readFileSync(page, 'utf8'), schema));

const queries = new URL('../docs/queries.md', import.meta.url);
const sql = { FUNCTION_GROUPS, FOREIGN_FUNCTIONS, compileExpression };
writeFileSync(queries, await queriesPage(readFileSync(queries, 'utf8'), sql));
