import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { XMLParser, XMLValidator } from 'fast-xml-parser';
import { ConfigError } from '../../common/errors.js';
import { readTextFile } from '../../common/text-file.js';

/** An element's name to its children, with its attributes under `:@`. */
type XmlNode = Partial<Record<string, XmlNode[]>> & { '#text'?: string; ':@'?: Record<string, string> };

const MAX_DEPTH = 8;
/** In one value: `MAX_SUBST` in Hadoop's `Configuration`. */
const MAX_SUBSTITUTIONS = 20;
const MAX_VALUE_LENGTH = 65_536;

interface Property {
  name: string | undefined;
  value: string | undefined;
  /** Later properties of its name are passed over. */
  isFinal: boolean;
}

/** The properties of a Hadoop configuration file, with its includes read and `${name}` expanded. */
export function readSiteXml(path: string): Map<string, string> {
  const values = new Map<string, string>();
  const finals = new Set<string>();
  for (const { name, value, isFinal } of propertiesIn(configurationOf(path), path, 0)) {
    if (!name || finals.has(name)) continue;
    if (value) values.set(name, value);
    if (isFinal) finals.add(name);
  }
  return new Map([...values].map(([name, value]) => [name, expand(value, values)]));
}

function expand(text: string, values: ReadonlyMap<string, string>): string {
  for (let round = 0; round < MAX_SUBSTITUTIONS && text.length < MAX_VALUE_LENGTH; round++) {
    text = text.replace(
      /\$\{([^${}\s]+)\}/,
      (whole, name: string) => fromEnvironment(name) ?? values.get(name) ?? whole,
    );
  }
  return text;
}

/** As in a shell, `env.NAME-fallback` stands in for an unset variable, and `env.NAME:-fallback` for an empty one too. */
function fromEnvironment(name: string): string | undefined {
  const [, variable, colon, fallback] = /^env\.(\w+)(?:(:?)-(.*))?$/.exec(name) ?? [];
  if (variable === undefined) return undefined;
  const value = process.env[variable];
  return value === undefined || (colon && value === '') ? fallback : value;
}

function* propertiesIn(nodes: readonly XmlNode[], path: string, depth: number): Generator<Property> {
  if (depth > MAX_DEPTH) throw new ConfigError(`${path}: includes are nested more than ${MAX_DEPTH} deep`);
  for (const node of nodes) {
    const attributes = node[':@'] ?? {};
    if (node.include && attributes.href) {
      const included = resolve(dirname(path), attributes.href.replace(/^file:/, ''));
      const fallback = node.include.find((child) => child.fallback)?.fallback;
      if (fallback && !existsSync(included)) yield* propertiesIn(fallback, path, depth);
      else yield* propertiesIn(configurationOf(included), included, depth + 1);
    } else if (node.configuration) {
      yield* propertiesIn(node.configuration, path, depth);
    } else if (node.property) {
      const { property } = node;
      const part = (name: string): string | undefined => textOf(property, name) ?? attributes[name];
      yield { name: part('name'), value: part('value'), isFinal: part('final') === 'true' };
    }
  }
}

function configurationOf(path: string): XmlNode[] {
  const text = readTextFile(path);
  const verdict = XMLValidator.validate(text.trimStart());
  if (verdict !== true) {
    const skipped = text.slice(0, text.length - text.trimStart().length).split('\n').length - 1;
    throw new ConfigError(`${path}:${verdict.err.line + skipped}: not well-formed XML: ${verdict.err.msg}`);
  }
  const parser = new XMLParser({
    preserveOrder: true,
    ignoreAttributes: false,
    attributeNamePrefix: '',
    removeNSPrefix: true,
    parseTagValue: false,
  });
  const root = (parser.parse(text) as XmlNode[]).find((node) => node.configuration)?.configuration;
  if (!root) throw new ConfigError(`${path}: expected a <configuration> element, as in hbase-site.xml`);
  return root;
}

function textOf(children: XmlNode[], element: string): string | undefined {
  const parts = children.find((child) => child[element])?.[element];
  return parts
    ?.map((part) => part['#text'] ?? '')
    .join('')
    .trim();
}
