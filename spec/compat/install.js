// Installs MikroORM 6 into this folder, unless that has been done for the present lock file.
const { execSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const lock = path.join(__dirname, 'package-lock.json');
const installed = path.join(__dirname, 'node_modules', '.installed-lock.json');

if (!fs.existsSync(installed) || !fs.readFileSync(installed).equals(fs.readFileSync(lock))) {
  console.log('Installing MikroORM 6. Its SQLite driver may take a few minutes to compile.');
  // npm passes this project's settings to its scripts, and they must not reach the other install.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_config_(local_prefix|allow_scripts)$/i.test(name)),
  );
  execSync('npm ci --no-audit --no-fund', { cwd: __dirname, stdio: 'inherit', env });
  fs.copyFileSync(lock, installed);
}
