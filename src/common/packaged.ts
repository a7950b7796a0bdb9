import { fileURLToPath } from 'node:url';

/** The path of a file that ships with the package. */
export function packaged(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}
