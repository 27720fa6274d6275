// One application server of the benchmark's part "workload". With a Redis URL it has the automatic cache, and without
// one it never loads the package. It serves as many requests as each message asks for, and reports on each.
const { subscribe } = require('node:diagnostics_channel');
const { performance } = require('node:perf_hooks');
const { MikroORM, RequestContext } = require('@mikro-orm/postgresql');
const { Client } = require('pg');
const { entities, reads, seed, writes } = require('./store-front.cjs');

/** Repeatable random numbers, by xorshift. */
class Dice {
  state = 2463534242;

  fraction() {
    for (const shift of [13, -17, 5]) this.state ^= shift > 0 ? this.state << shift : this.state >>> -shift;
    return (this.state >>> 0) / 2 ** 32;
  }

  roll(sides) {
    return Math.floor(this.fraction() * sides) + 1;
  }

  /** The chance of a number is about inversely proportional to it, as with the popularity of pages. */
  favourite(sides) {
    return Math.floor(Math.exp(this.fraction() * Math.log(sides + 1)));
  }

  choose(weighted) {
    let rest = this.roll(100);
    for (const [weight, choice] of weighted) {
      rest -= weight;
      if (rest <= 0) return choice;
    }
  }
}

async function extensionsFor(redisUrl) {
  if (!redisUrl) return [];
  const { DumpExtension, RedisStore } = require('mikro-orm-dump');
  const store = new RedisStore(await require('redis').createClient({ url: redisUrl }).connect());
  return [DumpExtension.configure({ store, cache: { automatic: true } })];
}

async function main([clientUrl, writeShare, redisUrl]) {
  const orm = await MikroORM.init({ entities, clientUrl, extensions: await extensionsFor(redisUrl) });
  const dice = new Dice();
  await orm.em.fork().execute('drop schema public cascade; create schema public');
  await orm.schema.create();
  await seed(orm.em.fork(), dice);
  await orm.em.fork().execute('analyze');

  let turn = 0;
  let outcomes = [];
  let statements = 0;
  const { query } = Client.prototype;
  Client.prototype.query = function (...args) {
    statements++;
    return query.apply(this, args);
  };
  subscribe('mikro-orm-dump:cache', ({ outcome }) => outcomes.push(outcome));
  async function serve() {
    const isWrite = dice.fraction() < Number(writeShare);
    const start = performance.now();
    outcomes = [];
    statements = 0;
    const answer = JSON.stringify(await dice.choose(isWrite ? writes : reads)(orm.em, dice, ++turn));
    const beforeFlush = performance.now();
    if (isWrite) await orm.em.flush();
    const end = performance.now();
    return { answer, isWrite, outcomes, statements, time: end - start, flushTime: end - beforeFlush };
  }
  process.on('message', async (count) => {
    const reports = [];
    while (reports.length < count) reports.push(await RequestContext.create(orm.em, serve));
    process.send(reports);
  });
  process.send([]);
}

void main(process.argv.slice(2));
