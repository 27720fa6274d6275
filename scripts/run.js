// Runs a command on a Node that MikroORM 7 and tsdown accept: node scripts/run.js [NAME=value ...] command [argument ...]
const { spawn } = require('node:child_process');
const path = require('node:path');
const findNode = require('./find-node');

const isNewEnough = ([major, minor]) => (major === 22 && minor >= 18) || (major === 24 && minor >= 11) || major > 24;

const words = process.argv.slice(2);
// The specs take a fifth less CPU on Node 26. npm's build of it needs libatomic, which a bare machine may lack.
const node = findNode(26, isNewEnough, 22);
process.env.PATH = [node, path.join(__dirname, '../node_modules/.bin'), process.env.PATH].join(path.delimiter);
while (/^\w+=/.test(words[0])) {
  const [name, value] = words.shift().split('=');
  process.env[name] = value;
}

// On Windows, the commands of packages are batch files.
const child = spawn(words[0], words.slice(1), { stdio: 'inherit', shell: process.platform === 'win32' });
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => child.kill(signal));
child.on('exit', (code) => process.exit(code ?? 1));
