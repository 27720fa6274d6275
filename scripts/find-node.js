// Finds a Node of a wanted version: the machine's own, else conda-forge's, else npm's `node` package.
const { execFileSync, execSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const IS_WINDOWS = process.platform === 'win32';
const EXECUTABLE = IS_WINDOWS ? 'node.exe' : 'node';
// What an installer prints must stay out of the output of commands such as `npm pack --json`.
const stdio = ['ignore', 2, 2];

/** Whether the folder holds a Node whose version, such as [22, 18], passes the test. */
function holdsNode(folder, accepts) {
  const { stdout } = spawnSync(path.join(folder, EXECUTABLE), ['--version'], { encoding: 'utf8' });
  return Boolean(stdout) && accepts(stdout.slice(1).split('.').map(Number));
}

function installFromConda(home, major) {
  if (IS_WINDOWS || spawnSync('micromamba', ['--version']).error) return false;
  const prefix = path.join(home, 'conda');
  const args = ['create', '-y', '-q', '-p', prefix, '--override-channels', '-c', 'conda-forge', `nodejs=${major}`];
  try {
    execFileSync('micromamba', args, { stdio });
  } catch {
    console.error('micromamba could not install it.');
    return false;
  }
  // Only Node goes on the PATH, and not the npm and the other programs that come with it.
  fs.mkdirSync(path.join(home, 'bin'));
  fs.symlinkSync(path.join(prefix, 'bin/node'), path.join(home, 'bin/node'));
  return true;
}

function installFromNpm(home, major) {
  const manifest = { private: true, dependencies: { node: String(major) }, allowScripts: { node: true } };
  fs.writeFileSync(path.join(home, 'package.json'), JSON.stringify(manifest));
  // npm passes the settings of its own command to scripts, and these must not reach another install.
  const inherited = /^npm_config_(local_prefix|allow_scripts|ignore_scripts|global|location|dry_run|json)$/i;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !inherited.test(name)));
  execSync('npm install --no-audit --no-fund', { cwd: home, env, stdio });
}

/**
 * The folder of a Node that `accepts` takes. If the machine has none, it installs one under node_modules: `major` from
 * conda-forge, or else `majorFromNpm` from npm.
 */
module.exports = function findNode(major, accepts = ([found]) => found === major, majorFromNpm = major) {
  const home = path.join(__dirname, '../node_modules/.cache', `node-${major}`);
  const installed = [path.join(home, 'bin'), path.join(home, 'node_modules/node/bin')];
  const known = [path.dirname(process.execPath), ...process.env.PATH.split(path.delimiter), ...installed];
  const found = known.find((folder) => holdsNode(folder, accepts));
  if (found) return found;

  console.error(`This needs another Node, which is being installed into ${home}.`);
  fs.rmSync(home, { recursive: true, force: true });
  fs.mkdirSync(home, { recursive: true });
  if (!installFromConda(home, major)) installFromNpm(home, majorFromNpm);
  const folder = installed.find((folder) => holdsNode(folder, accepts));
  if (!folder) throw new Error(`The Node in ${home} is too old or does not run. Install a current Node.`);
  return folder;
};
