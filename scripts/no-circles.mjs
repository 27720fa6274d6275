import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import ts from 'typescript';

function fileOf(importer, specifier) {
  if (!specifier.startsWith('.')) return undefined;
  const path = resolve(dirname(importer), specifier);
  return [`${path}.ts`, `${path}/index.ts`].find(existsSync);
}

/** By file, its text and what that imports. An editor keeps ESLint running while files change. */
const known = new Map();

function importsOf(file) {
  const text = readFileSync(file, 'utf8');
  if (known.get(file)?.text !== text) {
    const imports = ts.preProcessFile(text).importedFiles.flatMap(({ fileName }) => fileOf(file, fileName) ?? []);
    known.set(file, { text, imports });
  }
  return known.get(file).imports;
}

/** An ESLint rule against circles of imports. Unlike `import-x/no-cycle`, it counts imports of types too. */
export const noCircles = {
  create({ filename, report }) {
    const ways = new Map();
    function check(node) {
      const start = node.source && fileOf(filename, node.source.value);
      if (!start || ways.has(start)) return;
      ways.set(start, [start]);
      const queue = [start];
      for (const file of queue) {
        for (const next of importsOf(file)) {
          const way = [...ways.get(file), next];
          if (next === filename) {
            report({ node, message: `This import leads back here: ${way.map((step) => basename(step)).join(' → ')}.` });
          } else if (!ways.has(next)) {
            ways.set(next, way);
            queue.push(next);
          }
        }
      }
    }
    return { ImportDeclaration: check, ExportNamedDeclaration: check, ExportAllDeclaration: check };
  },
};
