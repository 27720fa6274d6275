import { spawn, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { delimiter, join } from 'node:path';
import { MySqlServer } from './mariadb';
import { freePort, until } from './ports';
import { beforeServerSuite, skipOptional } from './services';

/** MariaDB installs a `mysqld` too, so the first on the PATH may be the wrong one. */
function findMysqld() {
  return process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'mysqld'))
    .find((file) => /^(?!.*MariaDB).* Ver /.test(spawnSync(file, ['--version'], { encoding: 'utf8' }).stdout ?? ''));
}

/** Starts a server that lasts as long as this process, since making its files takes seconds. */
async function start() {
  const mysqld = findMysqld();
  if (!mysqld) return false;
  const folder = mkdtempSync(join(tmpdir(), 'mikro-orm-dump-'));
  const options = [
    ...['--no-defaults', `--datadir=${join(folder, 'data')}`, `--user=${userInfo().username}`, '--skip-log-bin'],
    ...['--innodb-doublewrite=OFF', '--innodb-flush-log-at-trx-commit=0', '--innodb-flush-method=nosync'],
    ...['--innodb-redo-log-capacity=8M', '--performance-schema=OFF'],
  ];
  const made = spawnSync(mysqld, [...options, '--initialize-insecure'], { encoding: 'utf8' });
  if (made.status !== 0) throw new Error(`mysqld could not make its files:\n${made.stderr}`);

  const port = await freePort();
  const address = ['--bind-address=127.0.0.1', `--port=${port}`, `--socket=${join(folder, 'socket')}`, '--mysqlx=OFF'];
  const child = spawn(mysqld, [...options, ...address], { stdio: ['ignore', 'ignore', 'pipe'] });
  process.once('exit', () => {
    child.kill('SIGKILL');
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  });
  let log = '';
  child.stderr.on('data', (chunk) => {
    log += chunk;
  });
  await until(() => {
    if (child.exitCode !== null) throw new Error(`mysqld did not start:\n${log}`);
    return log.includes('ready for connections');
  });
  child.stderr.unref();
  child.unref();
  mySql.address = `mysql://root@127.0.0.1:${port}/mysql`;
  return true;
}

let started: Promise<boolean> | undefined;

/** MySQL itself, where `mariaDb` is MariaDB. It has an address once a suite has called `needsMySql`. */
export const mySql = new MySqlServer();

export function needsMySql() {
  beforeServerSuite(async function () {
    this.timeout(180_000);
    started ??= start();
    if (await started) return;
    skipOptional(
      this,
      'MySQL is not installed: put mysqld on the PATH, as conda-forge\'s package "mysql-server" does.',
    );
  });
}
