import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MikroORM } from '@mikro-orm/mongodb';
import { IS_V6 } from './orm';
import { freePort, until } from './ports';
import { beforeServerSuite, skipOptional } from './services';

/** Gives the enclosing suite a mongod of its own. It is a replica set of one, which transactions need. */
export function useMongo() {
  const server = {};
  let child, folder;

  beforeServerSuite(async function () {
    if (spawnSync('mongod', ['--version']).error) {
      skipOptional(this, 'MongoDB is not installed: put mongod on the PATH, as conda-forge\'s package "mongodb" does.');
    }
    const port = await freePort();
    folder = mkdtempSync(join(tmpdir(), 'mikro-orm-dump-'));
    const args = ['--bind_ip', '127.0.0.1', '--port', port, '--dbpath', folder, '--replSet', 'specs', '--nounixsocket'];
    child = spawn('mongod', args.map(String), { stdio: 'ignore' });
    process.once('exit', () => child.kill('SIGKILL'));
    server.url = `mongodb://127.0.0.1:${port}/specs?directConnection=true`;

    const orm = await MikroORM.init({ clientUrl: server.url, entities: [], discovery: { warnWhenNoEntities: false } });
    // Version 6 has connected already, and a second call would leave the first client open.
    if (!IS_V6) await orm.connect();
    const admin = orm.em.getConnection().getClient().db('admin');
    await admin.command({ replSetInitiate: { _id: 'specs', members: [{ _id: 0, host: `127.0.0.1:${port}` }] } });
    await until(async () => (await admin.command({ hello: 1 })).isWritablePrimary);
    await orm.close(true);
  });

  after(async () => {
    if (!child) return;
    child.kill('SIGKILL');
    await once(child, 'exit');
    rmSync(folder, { recursive: true, force: true });
  });
  return server;
}
