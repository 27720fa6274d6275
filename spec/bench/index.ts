import { cpus } from 'node:os';
import { Utils } from '@mikro-orm/core';
import { benchCommands } from './commands';
import { benchCopy } from './copy';
import { benchLargeExtract } from './extract';
import { benchOverhead } from './overhead';
import { benchRatios } from './ratios';
import { benchReferences } from './references';
import { benchScale } from './scale';
import { benchWorkload } from './workload';

const PARTS = {
  workload: benchWorkload,
  ratios: benchRatios,
  references: benchReferences,
  scale: benchScale,
  copy: benchCopy,
  extract: benchLargeExtract,
  commands: benchCommands,
  overhead: benchOverhead,
};

async function main(names) {
  const data = process.env.CHINOOK_DB ? 'Chinook' : 'generated data';
  console.log(
    `MikroORM ${Utils.getORMVersion()}, Node ${process.versions.node}, ${cpus().length} × ${cpus()[0].model}, ${data}`,
  );
  const chosen = names.length > 0 ? names : Object.keys(PARTS);
  for (const name of chosen) {
    if (!Object.hasOwn(PARTS, name)) throw new Error(`The benchmark's parts are ${Object.keys(PARTS).join(', ')}.`);
    await PARTS[name]();
  }
}

void main(process.argv.slice(2));
