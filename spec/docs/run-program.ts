// Runs the program that comes on stdin. Its last line of output is what each checked `console.log` printed, as JSON.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { formatWithOptions } from 'node:util';
import { runInThisContext } from 'node:vm';

const { file, script } = JSON.parse(readFileSync(0, 'utf8'));
const printed = {};

function prints(line) {
  return (...values) => {
    const text = formatWithOptions({ breakLength: Infinity, compact: true, depth: null }, ...values);
    printed[line] = (printed[line] ?? text) === text ? text : `${printed[line]}\n${text}`;
  };
}

const program = runInThisContext(`async (require, exports, prints) => {${script}\n}`, { filename: file });
// A page need not close its connections.
void program(createRequire(file), {}, prints).then(() =>
  process.stdout.write(`\n${JSON.stringify(printed)}`, () => process.exit()),
);
