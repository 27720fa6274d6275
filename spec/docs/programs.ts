// Makes programs of a page's snippets. CONTRIBUTING.md has the rules.
import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../support/node';
import { read } from './pages';

export const DECORATORS = { experimentalDecorators: true, emitDecoratorMetadata: true };

const BLOCK = /^(?: *<!-- snippet: (.*) -->\s*\n)? *```(?:ts|typescript)\n([^]*?)^ *```$/dgm;
const MARKS = ['new program', 'compile only'];

/** Each program has its code on the lines where the page has it, so that the compiler names the page's lines. */
export function programsOf(page) {
  const text = read(page);
  const programs: { title: string; file: string; code: string; unrun: number[][] }[] = [];
  for (const block of text.matchAll(BLOCK)) {
    const marks = block[1]?.split(', ') ?? [];
    if (!marks.every((mark) => MARKS.includes(mark))) throw new Error(`${page} has an unknown mark: ${block[1]}`);
    const line = text.slice(0, block.indices[2][0]).split('\n').length;
    if (programs.length === 0 || marks.includes('new program')) {
      programs.push({
        title: `${page}, from line ${line}`,
        file: join(ROOT, `${page}.${line}.ts`),
        code: '',
        unrun: [],
      });
    }
    const program = programs.at(-1);
    program.code += '\n'.repeat(line - program.code.split('\n').length);
    if (marks.includes('compile only'))
      program.unrun.push([program.code.length, program.code.length + block[2].length]);
    program.code += block[2];
  }
  return programs;
}

/** The program as CommonJS, where each `console.log` with a comment is `prints(line)`, and those comments by line. */
export function runnable({ file, code, unrun }) {
  const comments = {};
  const rewrite = (context) => (source) => {
    const { factory } = context;
    const visit = (node) => {
      const isUnrun = node.parent === source && unrun.some(([from, to]) => node.end > from && node.end <= to);
      // Later blocks may need the imports of one that is only compiled.
      if (isUnrun && !ts.isImportDeclaration(node)) return undefined;
      const isLog = ts.isCallExpression(node) && node.expression.getText() === 'console.log';
      const comment = isLog && /^[;,)]* \/\/ (.*)/.exec(code.slice(node.end))?.[1];
      if (!comment) return ts.visitEachChild(node, visit, context);
      const line = source.getLineAndCharacterOfPosition(node.end).line + 1;
      comments[line] = comment;
      const printer = factory.createCallExpression(factory.createIdentifier('prints'), undefined, [
        factory.createNumericLiteral(line),
      ]);
      return factory.updateCallExpression(node, printer, undefined, node.arguments);
    };
    return ts.visitEachChild(source, visit, context);
  };
  const { outputText } = ts.transpileModule(code, {
    compilerOptions: { ...DECORATORS, target: 'es2022', module: 'commonjs', esModuleInterop: true },
    transformers: { before: [rewrite] },
  });
  return { file, script: outputText, comments };
}
