// ts-node for the processes that specs start. It keeps its output, since compiling lib/ takes each of them seconds.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

const service = require('ts-node').register();
const { compile } = service;
const settings = JSON.stringify([service.ts.version, service.config.options]);
const folder = path.join(__dirname, '../../node_modules/.cache/ts-node');
fs.mkdirSync(folder, { recursive: true });

service.compile = (code, file) => {
  const kept = path.join(folder, createHash('sha256').update([settings, file, code].join('\0')).digest('hex'));
  if (!fs.existsSync(kept)) {
    // Another process must never read half a file.
    fs.writeFileSync(`${kept}.${process.pid}`, compile(code, file));
    fs.renameSync(`${kept}.${process.pid}`, kept);
  }
  return fs.readFileSync(kept, 'utf8');
};
