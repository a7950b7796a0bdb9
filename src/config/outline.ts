import { z } from 'zod';
import type { SettingRole } from '../common/settings.js';

/** The part of JSON Schema that our settings produce. */
export interface JsonSchema {
  type?: string | string[];
  description?: string;
  default?: unknown;
  const?: unknown;
  enum?: unknown[];
  pattern?: string;
  minLength?: number;
  role?: SettingRole;
  required?: string[];
  properties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema | boolean;
  items?: JsonSchema | JsonSchema[];
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  allOf?: JsonSchema[];
}

export function toJsonSchema(schema: z.ZodType): JsonSchema {
  return z.toJSONSchema(schema, { io: 'input', target: 'draft-7', unrepresentable: 'any' }) as JsonSchema;
}

/** What the schema allows at one place of a document, with all alternatives laid side by side. */
export class Outline {
  readonly forms: JsonSchema[];

  constructor(...schemas: JsonSchema[]) {
    const flatten = (schema: JsonSchema): JsonSchema[] => [
      schema,
      ...(schema.anyOf ?? schema.oneOf ?? schema.allOf ?? []).flatMap(flatten),
    ];
    this.forms = schemas.flatMap(flatten);
  }

  /** The fixed keys of a block. */
  get keys(): string[] {
    return [...new Set(this.forms.flatMap((form) => Object.keys(form.properties ?? {})))];
  }

  child(step: PropertyKey): Outline {
    const children = this.forms.map(({ items, properties, additionalProperties }) => {
      if (typeof step === 'number') return Array.isArray(items) ? items[step] : items;
      return properties && Object.hasOwn(properties, step)
        ? properties[step as string]
        : additionalProperties;
    });
    return new Outline(...children.filter((child) => typeof child === 'object'));
  }

  at(path: readonly PropertyKey[]): Outline {
    return path.reduce<Outline>((outline, step) => outline.child(step), this);
  }

  allows(type: string): boolean {
    return this.formsOf(type).length > 0;
  }

  allowsText(text: string): boolean {
    return this.formsOf('string').some(
      (form) =>
        text.length >= (form.minLength ?? 0) &&
        (form.enum?.includes(text) ?? (form.const === undefined || form.const === text)) &&
        (form.pattern === undefined || new RegExp(form.pattern, 'u').test(text)),
    );
  }

  /** One fixed number stands for its digits, so a padding of `0x00` is not the character 0. */
  allowsNumber(text: string): boolean {
    return [...this.formsOf('number'), ...this.formsOf('integer')].some(
      (form) => form.const === undefined || JSON.stringify(form.const) === text,
    );
  }

  has(role: SettingRole): boolean {
    return this.forms.some((form) => form.role === role);
  }

  private formsOf(type: string): JsonSchema[] {
    return this.forms.filter((form) => [form.type].flat().includes(type));
  }
}
