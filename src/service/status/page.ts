import { readFile } from 'node:fs/promises';
import { packaged } from '../../common/packaged.js';
import type { Routes } from '../http.js';

function asset(file: string, type: string): Routes[string] {
  const path = packaged(`assets/status/${file}`);
  return async () => ({ type: `${type}; charset=utf-8`, body: await readFile(path, 'utf8') });
}

export const pageRoutes: Routes = {
  '/': asset('index.html', 'text/html'),
  '/page.css': asset('page.css', 'text/css'),
  '/page.js': asset('page.js', 'text/javascript'),
};
