import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from '../support/node';

/** Runs the built command. */
export function command(args, { input = '', env = {} } = {}) {
  const register = process.env.ORM_REGISTER ? ['--require', process.env.ORM_REGISTER] : [];
  const options = { cwd: ROOT, env: { ...process.env, MIKRO_ORM_CLI_PREFER_TS: 'false', ...env } };
  return new Promise((resolve) => {
    const child = execFile(
      process.execPath,
      [...register, join(ROOT, 'dist/cli.js'), ...args],
      options,
      (error, out, said) => resolve({ status: error?.code ?? 0, out, said }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}
