import { readFileSync } from 'node:fs';
import { packaged } from '../common/packaged.js';

export function version(): string {
  const manifest = readFileSync(packaged('package.json'), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}
