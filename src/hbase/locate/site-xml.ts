import { dirname, resolve } from 'node:path';
import { XMLParser, XMLValidator } from 'fast-xml-parser';
import { ConfigError } from '../../common/errors.js';
import { readTextFile } from '../../common/text-file.js';

/** An element's name to its children, with its attributes under `:@`. */
type XmlNode = Partial<Record<string, XmlNode[]>> & { '#text'?: string; ':@'?: Record<string, string> };

const MAX_DEPTH = 8;
/** In one value, as in Hadoop. */
const MAX_SUBSTITUTIONS = 20;
const MAX_VALUE_LENGTH = 65_536;

/** The properties of a Hadoop configuration file, with its includes read and `${name}` expanded. */
export function readSiteXml(path: string): Map<string, string> {
  const properties = new Map<string, string>();
  collect(path, properties, 0);
  const expand = (text: string): string => {
    for (let round = 0; round < MAX_SUBSTITUTIONS && text.length < MAX_VALUE_LENGTH; round++) {
      text = text.replace(/\$\{([^${}\s]+)\}/, (whole, name: string) => {
        const [, variable, fallback] = /^env\.(\w+)(?::?-(.*))?$/.exec(name) ?? [];
        return (variable ? process.env[variable] || fallback : properties.get(name)) ?? whole;
      });
    }
    return text;
  };
  return new Map([...properties].map(([name, value]) => [name, expand(value)]));
}

function collect(path: string, properties: Map<string, string>, depth: number): void {
  if (depth > MAX_DEPTH) throw new ConfigError(`${path}: includes are nested more than ${MAX_DEPTH} deep`);
  for (const node of configurationOf(path)) {
    const attributes = node[':@'] ?? {};
    if (node.include && attributes.href) {
      collect(resolve(dirname(path), attributes.href), properties, depth + 1);
    } else if (node.property) {
      const name = textOf(node.property, 'name') ?? attributes.name;
      const value = textOf(node.property, 'value') ?? attributes.value;
      if (name && value) properties.set(name, value);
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
