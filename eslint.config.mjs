import { readdirSync } from 'node:fs';
import { URL } from 'node:url';
import js from '@eslint/js';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import { defineConfig, globalIgnores } from 'eslint/config';
import ts from 'typescript-eslint';

/** The folders of the core, each of which may import only from those after it. */
const LAYERS = ['dump', 'load', 'formats', 'model', 'stores', 'orm', 'values'].map((name) => `core/${name}`);
/** Every other folder of lib/ is a feature. It may import from core/ and database/, and from no other feature. */
const FEATURES = readdirSync(new URL('lib', import.meta.url), { withFileTypes: true })
  .filter((entry) => entry.isDirectory() && !['core', 'database'].includes(entry.name))
  .map(({ name }) => name);
const barred = (folder, others) => others.map((other) => ({ target: `lib/${folder}`, from: `lib/${other}` }));

export default defineConfig(
  globalIgnores(['dist', 'coverage', '**/node_modules']),
  js.configs.recommended,
  ts.configs.recommended,
  { rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }] } },
  {
    files: ['lib/**', 'decorators/**'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts'] },
      'import-x/resolver-next': [createNodeResolver({ extensions: ['.ts', '.js'] })],
    },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      curly: ['error', 'multi-line'],
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      'import-x/no-restricted-paths': [
        'error',
        {
          zones: [
            ...LAYERS.flatMap((layer, index) => barred(layer, LAYERS.slice(0, index))),
            ...barred('core', FEATURES),
            ...barred('database', FEATURES),
            ...FEATURES.flatMap((feature) =>
              barred(
                feature,
                FEATURES.filter((other) => other !== feature),
              ),
            ),
          ],
        },
      ],
    },
  },
  {
    files: ['lib/**', 'decorators/**'],
    ignores: ['lib/*/orm/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector:
            'Identifier[name=/^(IS_VERSION_6|helper|__(helper|meta|em|data|initialized|originalEntityData|loadedProperties|serializationContext))$/]',
          message: 'Only a folder named orm/ may touch the internals of MikroORM, or tell its versions apart.',
        },
      ],
    },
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
