// Installs other versions of MikroORM, unless that has been done for the present lock files: the highest 6 into this
// folder, and each version that the arguments name into its own.
const { execSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

// npm passes this project's settings to its scripts, and they must not reach the other installs.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_config_(local_prefix|allow_scripts)$/i.test(name)),
);
// Where the SQLite binding has to be compiled, optimising it would take minutes and gain the specs nothing.
Object.assign(env, { CFLAGS: '-O0', CXXFLAGS: '-O0', JOBS: 'max' });

for (const version of ['', ...process.argv.slice(2)]) {
  const cwd = path.join(__dirname, version);
  const lock = path.join(cwd, 'package-lock.json');
  const installed = path.join(cwd, 'node_modules', '.installed-lock.json');
  if (fs.existsSync(installed) && fs.readFileSync(installed).equals(fs.readFileSync(lock))) continue;

  console.log(`Installing MikroORM ${version || '6. Its SQLite driver may have to be compiled'}.`);
  execSync(`npm ci --no-audit --no-fund ${version && '--ignore-scripts'}`, { cwd, stdio: 'inherit', env });
  // Without its own copy, an old version finds the SQLite binding that a folder above has built.
  const addons = version ? ['sqlite3', 'better-sqlite3'] : [];
  for (const name of addons) {
    fs.rmSync(path.join(cwd, 'node_modules', name), { recursive: true, force: true });
  }
  fs.copyFileSync(lock, installed);
}
