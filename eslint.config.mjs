import { readdirSync } from 'node:fs';
import { URL } from 'node:url';
import js from '@eslint/js';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import { defineConfig, globalIgnores } from 'eslint/config';
import ts from 'typescript-eslint';
import { noCircles } from './scripts/no-circles.mjs';

/** The folders of the core, each of which may import only from those after it. */
const LAYERS = ['dump', 'load', 'formats', 'model', 'stores', 'orm', 'values'].map((name) => `core/${name}`);
/** Every other folder of lib/ is a feature. It may import from core/ and database/, and from no other feature. */
const FEATURES = readdirSync(new URL('lib', import.meta.url), { withFileTypes: true })
  .filter((entry) => entry.isDirectory() && !['core', 'database'].includes(entry.name))
  .map(({ name }) => name);
const barred = (folder, others) => others.map((other) => ({ target: `lib/${folder}`, from: `lib/${other}` }));
const ENTRIES = ['index', 'core', 'nestjs', 'dump-service', 'transfer-service', 'extension', 'options'].map(
  (name) => `${name}.ts`,
);

const DIRECTIONS = [
  ...LAYERS.flatMap((layer, index) => barred(layer, LAYERS.slice(0, index))),
  ...barred('core', ['database', ...FEATURES, ...ENTRIES]),
  ...barred('core.ts', ['database', ...FEATURES, ...ENTRIES]),
  ...barred('../decorators', ['database', ...FEATURES, ...ENTRIES]),
  ...barred('database', [...FEATURES, ...ENTRIES]),
  ...FEATURES.flatMap((feature) => barred(feature, [...FEATURES.filter((other) => other !== feature), ...ENTRIES])),
];

const SQUEEZED = [
  {
    selector:
      'VariableDeclarator[id.type="ArrayPattern"]:matches([init.type="ArrayExpression"], [init.expression.type="ArrayExpression"])',
    message: 'Declare each variable by itself.',
  },
  {
    selector: 'AssignmentExpression[left.type="ArrayPattern"][right.type="ArrayExpression"]',
    message: 'Assign each variable by itself.',
  },
  {
    selector: ':not(ExpressionStatement, ForStatement) > AssignmentExpression',
    message: 'Make the assignment a statement of its own.',
  },
  {
    selector: 'ForOfStatement > ConditionalExpression.right',
    message: 'Put an "if" around the loop, or name the list first.',
  },
  {
    selector: 'ConditionalExpression > ConditionalExpression',
    message: 'Write nested conditions as "if" statements, or as a table.',
  },
  {
    selector: ':not(ExpressionStatement) > UnaryExpression[operator="void"]',
    message: 'Write a block with statements, in place of "void".',
  },
];

const INTERNALS = [
  'IS_VERSION_6',
  'helper',
  'wrapMethod',
  '__(helper|meta|em|config|data|initialized|managed|originalEntityData|loadedProperties|serializationContext)',
  '__(onLoadFired|pk|touched)',
];
const ORM_INTERNALS = {
  selector: `Identifier[name=/^(${INTERNALS.join('|')})$/]`,
  message: 'Only a folder named orm/ may touch the internals of MikroORM, or tell its versions apart.',
};

export default defineConfig(
  globalIgnores(['dist', 'coverage', '**/node_modules']),
  js.configs.recommended,
  ts.configs.recommended,
  { rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }] } },
  {
    files: ['lib/**', 'decorators/**'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { 'import-x': importX, local: { rules: { 'no-circles': noCircles } } },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts'] },
      'import-x/resolver-next': [createNodeResolver({ extensions: ['.ts', '.js'] })],
    },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      curly: ['error', 'multi-line'],
      'local/no-circles': 'error',
      'no-restricted-syntax': ['error', ...SQUEEZED],
      'import-x/no-restricted-paths': ['error', { zones: DIRECTIONS }],
    },
  },
  // The command is an entry of its own, and runs the service of the project that it is called in.
  {
    files: ['lib/copy/cli/**'],
    rules: {
      'import-x/no-restricted-paths': [
        'error',
        {
          zones: barred(
            'copy',
            FEATURES.filter((name) => name !== 'copy'),
          ),
        },
      ],
    },
  },
  {
    files: ['lib/**', 'decorators/**'],
    ignores: ['lib/**/orm/**'],
    rules: { 'no-restricted-syntax': ['error', ...SQUEEZED, ORM_INTERNALS] },
  },
  // Chai's assertions can end in a property.
  { files: ['spec/**'], rules: { '@typescript-eslint/no-unused-expressions': 'off' } },
  {
    files: ['**/*.js', '**/*.cjs'],
    languageOptions: {
      sourceType: 'commonjs',
      globals: { __dirname: 'readonly', console: 'readonly', process: 'readonly' },
    },
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
);
