import type { NewSchema, SchemaId } from '../../formats/registry/dialect.js';
import { SchemaRegistry, type SchemaSource } from '../../formats/registry/registry.js';
import { registrySettings } from '../../formats/settings.js';

/** Stands in for the registry, so that messages are framed, read and typed as they are with a real one. */
export class MemoryRegistry extends SchemaRegistry {
  private readonly schemas: string[] = [];

  constructor() {
    super(registrySettings.parse({ url: 'http://registry.invalid' }));
  }

  override fetch(id: SchemaId): Promise<SchemaSource | undefined> {
    const text = typeof id === 'number' ? this.schemas[id - 1] : undefined;
    return Promise.resolve(text === undefined ? undefined : { text, dependencies: [] });
  }

  override register(_subject: string, { text }: NewSchema): Promise<Buffer> {
    const id = this.schemas.indexOf(text) + 1 || this.schemas.push(text);
    return Promise.resolve(this.dialect.prefix(id));
  }
}
