import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join, sep } from 'node:path';
import { ROOT } from '../support/node';

export const read = (file) => readFileSync(join(ROOT, file), 'utf8');

function withContents(name) {
  const path = join(ROOT, name);
  if (!existsSync(path)) return [];
  const inner = statSync(path).isDirectory() ? readdirSync(path, { recursive: true, encoding: 'utf8' }) : [];
  return [name, ...inner.map((file) => `${name}/${file.replaceAll(sep, '/')}`)];
}

/** The files and folders of the tarball. The first three are in every npm package. */
export const SHIPPED: string[] = [
  'package.json',
  'README.md',
  'LICENSE',
  ...JSON.parse(read('package.json')).files,
].flatMap(withContents);

export const PAGES = SHIPPED.filter((file) => file.endsWith('.md'));
