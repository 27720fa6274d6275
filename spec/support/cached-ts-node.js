// Lets Node run TypeScript. It keeps what ts-node has compiled, and loads the compiler only for a file that has changed.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const Module = require('node:module');
const path = require('node:path');

const root = path.join(__dirname, '../..');
const folder = path.join(root, 'node_modules/.cache/ts-node');
const settings = require('typescript/package.json').version + fs.readFileSync(path.join(root, 'tsconfig.json'), 'utf8');
fs.mkdirSync(folder, { recursive: true });

// V8's own cache spoils the counts of a coverage run.
if (!process.env.NODE_V8_COVERAGE) Module.enableCompileCache(path.join(root, 'node_modules/.cache/v8'));
Module.setSourceMapsSupport(true, { nodeModules: false, generatedCode: false });

let compiler;
function compiled(file) {
  const code = fs.readFileSync(file, 'utf8');
  const kept = path.join(folder, createHash('sha256').update([settings, file, code].join('\0')).digest('hex'));
  if (!fs.existsSync(kept)) {
    compiler ??= require('ts-node').create({ cwd: root });
    // Another process must never read half a file.
    fs.writeFileSync(`${kept}.${process.pid}`, compiler.compile(code, file));
    fs.renameSync(`${kept}.${process.pid}`, kept);
  }
  return fs.readFileSync(kept, 'utf8');
}
require.extensions['.ts'] = (module, file) => module._compile(compiled(file), file);

// As a program, it compiles the files that it is given, so that runs which start together don't each do that.
if (require.main === module) for (const file of process.argv.slice(2)) compiled(path.resolve(file));
