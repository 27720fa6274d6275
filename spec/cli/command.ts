import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { NODE_ARGS, ROOT } from '../support/node';

/** Runs the built command or, so that a coverage run can count its lines, its source. */
export function command(args, { input = '', env = {} } = {}) {
  const register = process.env.ORM_REGISTER ? ['--require', process.env.ORM_REGISTER] : [];
  const start = process.env.NODE_V8_COVERAGE
    ? [...NODE_ARGS, require.resolve('../../lib/copy/cli/main')]
    : [...register, join(ROOT, 'dist/cli.js')];
  const options = { cwd: ROOT, env: { ...process.env, MIKRO_ORM_CLI_PREFER_TS: 'false', ...env } };
  return new Promise((resolve) => {
    const child = execFile(process.execPath, [...start, ...args], options, (error, out, said) =>
      resolve({ status: error?.code ?? 0, out, said }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}
