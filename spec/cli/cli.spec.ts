import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { MikroORM } from '@mikro-orm/sqlite';
import { expect } from 'chai';
import { parseCommand, UsageError } from '../../lib/copy/cli/arguments';
import { showCommand } from '../../lib/copy/cli/show-command';
import { refusal } from '../support/failure';
import { Book, useLibrary } from '../support/library';
import { command } from './command';
import configure from './project.cjs';

describe('The command', () => {
  let folder;
  const file = (name, content) => (writeFileSync(join(folder, name), content), join(folder, name));
  before(() => {
    folder = mkdtempSync(join(tmpdir(), 'mikro-orm-dump-'));
  });
  after(() => rmSync(folder, { recursive: true }));

  const WRONG = ['', 'load x', 'show', 'show a b', 'show x --keys new', 'show x --nope', 'restore x --keys fresh'];
  const CHOICES = ['Shop', 'Shop 1 --where {}', 'Shop 1 --limit 2', 'Shop --limit 0', 'Shop --all', '--all --plan x'];
  for (const args of [...WRONG, 'restore x --keys new --keys keep', ...CHOICES.map((rest) => `extract ${rest}`)]) {
    it(`takes "${args}" as wrong usage`, () =>
      expect(() => parseCommand(args.split(' ').filter(Boolean))).to.throw(UsageError));
  }

  it('ends with status 2 for wrong usage, 1 for a failure and 0 for --help', async () => {
    const [wrong, failed, help] = await Promise.all(
      [['show'], ['show', 'none.json'], ['--help']].map((args) => command(args)),
    );
    expect([wrong.status, wrong.out, help.status, help.out.split('\n')[0]]).to.eql([2, '', 0, 'Usage:']);
    expect(failed).to.eql({ status: 1, out: '', said: 'mikro-orm-dump: There is no file "none.json".\n' });
  });

  describe('show', () => {
    const library = useLibrary();
    const show = (content, flags = {}) => showCommand({ name: 'show', operands: [file('dump.json', content)], flags });

    it('gives the counts, the unsaved work and a tree of each form', async () => {
      const book = await library.fork().findOneOrFail(Book, 1, { populate: ['tags', 'publisher'] });
      book.title = 'Edited';
      const dumps = library.dumps;
      const forms = [
        JSON.stringify(await dumps.dump(book)),
        JSON.stringify(await dumps.dump(book, { selfRef: true })),
        dumps.pack(book),
      ];
      const texts = [await show(forms[0]), await show(forms[1]), await show(forms[2])];
      expect(texts[0]).to.contain('with references').and.to.contain('2  Tag (2 in the store)');
      for (const text of texts) {
        expect(text).to.contain('5 entities').and.to.contain('1  Author (1 by key only)');
        expect(text.slice(text.indexOf('Unsaved')).split('\n')).to.eql([
          ...['Unsaved work:', '  Book:1: edited title', '', 'Book:1', '├─ author: Author:1 (key only)'],
          ...['├─ publisher: Publisher:1', '├─ tags: Tag:1', '└─ tags: Tag:2', ''],
        ]);
      }
    });

    it('reads the frozen samples, also as a Windows shell writes them', async () => {
      for (const name of ['packed', 'references', 'selfRef']) {
        const text = JSON.stringify(
          JSON.parse(readFileSync(join(__dirname, `../frozen/v1/${name}.json`), 'utf8')),
          null,
          2,
        );
        const windows = `\ufeff${text.replaceAll('\n', '\r\n')}\r\n`;
        const expected = await show(text);
        const little = Buffer.from(windows, 'utf16le');
        for (const content of [windows, little, Buffer.from(little).swap16()])
          expect(await show(content)).to.equal(expected);
      }
    });

    it('knows gzip by its content, and says where a text stops being JSON', async () => {
      const text = readFileSync(join(__dirname, '../frozen/v1/packed.json'));
      expect(await show(gzipSync(text))).to.equal(await show(text));
      await refusal('INVALID_DUMP', () => show(gzipSync(text).subarray(0, 40)), /gzip.*cut off/);
      await refusal('INVALID_DUMP', () => show('{\n  "a": 1,\n}'), /not JSON at line 3, column 1/);
      await refusal('INVALID_DUMP', () => show(gzipSync('{\n  "a": [1, secret]}')), /^(?!.*secret).*line 2, column 12/);
      await refusal('INVALID_DUMP', () => show('{\n  "a": "b'), /cut off at line 2, column 10/);
    });

    it('keeps text from a dump as text', async () => {
      const text = JSON.stringify({ __type: 'model', __v: 1, __class: 'A', __key: '\x1b[2J\n"]<b>`\u202e' });
      expect(await show(text)).to.contain('\\u001b[2J\\u000a"]<b>`\\u202e');
      expect(await show(text, { mermaid: true })).to.match(/^flowchart LR\n {2}n0\["[\w#;]+"\]\n$/);
    });

    it('refuses what is no dump', async () => {
      const packed = (tables) =>
        JSON.stringify({ __type: 'packed', __v: 1, __val: { __type: 'entity', __val: 3 }, __tables: tables });
      for (const text of [
        '{"a":1}',
        '{"__type":"mod',
        '[]',
        '{"__type":"model","__class":"A","b":{"__type":"Relationship","__class":"B"}}',
        packed(7),
        packed([['A', ['id'], [[1]]]]),
      ]) {
        await refusal('INVALID_DUMP', () => show(text));
      }
      await refusal('UNSUPPORTED_VERSION', () => show('{"__type":"model","__v":2}'));
    });
  });

  // Only the newest version has its own @mikro-orm/cli here. The packaging check runs these commands on both majors.
  if (process.env.ORM_REGISTER) return;
  describe('with a database', () => {
    const orms = {};
    const run = (line, input = '', env = {}) =>
      command([...line.split(' '), '--config', join(__dirname, 'project.cjs')], {
        env: { DATABASE_FOLDER: folder, ...env },
        input,
      });
    const items = () => orms.laptop.em.execute('select name from item');
    before(async () => {
      for (const name of ['default', 'laptop']) {
        orms[name] = await MikroORM.init(configure(name, folder));
        await orms[name].schema.create();
      }
      await orms.default.em.execute(`insert into shop (id, name) values (1, 'secret'), (2, 'other')`);
      await orms.default.em.execute(`insert into item (name, shop_id) values ('Žluť 猫', 1), ('no', 2)`);
    });
    after(() => Promise.all(Object.values(orms).map((orm) => orm.close())));

    it('extracts to standard output, and restores from a file or standard input', async () => {
      const mask = file('mask.mjs', `export default (row) => { if (row.name === 'secret') row.name = 'masked'; };`);
      const { out, status, said } = await run(`extract Shop 1 --populate items --mask ${mask}`);
      const counts = '      1  Item\n           kept: name\n      1  Shop\n           changed: name\n';
      expect([status, said]).to.eql([0, 'A configuration may log.\nExtracted 2 entities.\n' + counts]);
      expect(out)
        .to.match(/^[\n -~]+$/)
        .and.not.to.contain('secret');

      expect((await run('restore - --contextName laptop --dry-run', out)).said).to.match(
        /laptop\.db\n2 inserted.*dry run/,
      );
      expect(await items()).to.eql([]);
      const windows = file('shop.json', Buffer.from(`\ufeff${out.replaceAll('\n', '\r\n')}`, 'utf16le'));
      expect(await run(`restore ${windows} --contextName laptop`)).to.include({ status: 0, out: '' });
      expect(await items()).to.eql([{ name: 'Žluť 猫' }]);

      const again = await run('restore - --contextName laptop', out);
      expect(again.status).to.equal(1);
      expect(again.said).to.match(/"Shop:1" already.*--existing skip.*--keys new[^\n]*\n$/);
    });

    it('follows a plan into a compressed file, which a failure leaves as it was', async () => {
      const roots = `[{ entity: 'Shop', orderBy: { name: 'asc' }, limit: 1, populate: ['items'] }]`;
      const planWith = (rules) =>
        file('plan.mjs', `export default { roots: ${roots}, mask: { Item: 'keep', ${rules} } };`);
      const out = join(folder, 'shop.json.gz');
      expect((await run(`extract --all --mask ${planWith('')}`)).said).to.match(/is a plan\. Give it to --plan/);
      const done = await run(`extract --plan ${planWith(`Shop: { name: () => 'é' }`)} --out ${out}`);
      expect(done).to.include({ status: 0, out: '' });
      const bytes = readFileSync(out);
      expect(JSON.parse(gunzipSync(bytes)).__val.map(({ id, name, items }) => [id, name, items.length])).to.eql([
        [2, 'é', 1],
      ]);

      const failed = await run(`extract --plan ${planWith('')} --out ${out}`);
      expect(failed.said).to.match(/no mask rule.*:\n {2}Shop: \{ name: 'keep' \},\n$/);
      expect([readFileSync(out), readdirSync(folder).filter((name) => name.endsWith('.tmp'))]).to.eql([bytes, []]);
    });

    it('refuses a plan whose mask would not run', async () => {
      const roots = `roots: [{ entity: 'Shop' }]`;
      const plans = {
        'beside.mjs': `export const mask = { Shop: { name: null } }; export default { ${roots} };`,
        'beside.cjs': `exports.__esModule = true; exports.mask = {}; exports.default = { ${roots} };`,
        'factory.mjs': `export default { ${roots}, mask: () => (row) => { row.name = ''; } };`,
      };
      const runs = Object.entries(plans).map(([name, code]) => run(`extract --plan ${file(name, code)}`));
      for (const { status, out, said } of await Promise.all(runs)) {
        expect([status, out]).to.eql([1, '']);
        expect(said).to.match(/exports "mask" beside a plan|returned a function/);
      }
    });

    it('verifies, warns, switches triggers off and excludes, as its options say', async () => {
      const { out, said } = await run('extract --all --exclude Item');
      expect(said).to.contain('2  Shop').and.not.to.contain('Item');
      const { em } = orms.laptop;
      for (const table of ['item', 'shop']) await em.execute(`delete from ${table}`);
      await em.execute(`create trigger shout after insert on shop begin update shop set name = upper(name); end`);
      const restore = (flags) => run(`restore - --contextName laptop ${flags}`, out);

      const strict = await restore('--verify strict');
      expect(strict.status).to.equal(1);
      expect(strict.said).to.match(
        /Nothing was restored.*\n {2}shop\.name +2 rows .*trigger shout.*\nPass --no-triggers.*--verify warn\.\n$/,
      );
      expect((await restore('--dry-run')).said).to.match(
        /\nWarning: .*shout.*--no-triggers.*\n2 inserted.*Verified 2 rows/,
      );
      expect((await restore('--verify off --exclude Shop')).said).to.match(/\n0 inserted.*No row was verified\.\n$/);
      expect((await restore('--no-triggers --verify strict')).said).to.match(/Verified 2 rows\.\n$/);
      expect(await em.execute('select name from shop order by id')).to.eql([{ name: 'secret' }, { name: 'other' }]);
    });

    it('takes the arguments of a filter, or goes past it, and sends no colours into a pipe', async () => {
      const lines = ['', '--filter-params {"named":{"name":"no"}} ', '--no-filters '];
      const env = { WITH_FILTER: '1', FORCE_COLOR: '1', MIKRO_ORM_CLI_VERBOSE: 'true' };
      const [bare, ...others] = await Promise.all(lines.map((flags) => run(`extract Item ${flags}--limit 1`, '', env)));
      expect(bare.said).to.contain('--filter-params or --no-filters');
      expect(others.map(({ out }) => JSON.parse(out).__val.map(({ id }) => id))).to.eql([[2], [1]]);
      expect(others[0].said).to.contain('select').and.not.to.contain('\x1b');
    });

    it('chooses rows by --where, and says what it cannot find', async () => {
      const lines = ['Shop --where {"name":"other"}', 'Shop --where {"nme":1}', 'Shops 1', 'Shop 9'];
      const [found, ...failed] = await Promise.all(lines.map((line) => run(`extract ${line}`)));
      expect(JSON.parse(found.out).__val.map(({ id }) => id)).to.eql([2]);
      [/--where: .*nme/, /Pick from Item, Shop/, /no Shop with the key "9"/].forEach((pattern, index) => {
        expect(failed[index]).to.include({ status: 1, out: '' });
        expect(failed[index].said).to.match(pattern);
      });
    });
  });
});
