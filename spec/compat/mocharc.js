// Mocha's settings for every MikroORM but the checkout's own. They leave out the specs whose subject is the same on each.
const { readFileSync } = require('node:fs');
const { load } = require('js-yaml');

const settings = load(readFileSync(require.resolve('../../.mocharc.yml'), 'utf8'));

module.exports = {
  ...settings,
  ignore: [
    ...settings.ignore,
    // The manual is written for the checkout's own MikroORM.
    'spec/docs/{draft,examples,links,snippets}.spec.ts',
    'spec/cli/docs.spec.ts',
    // These test our reading of SQL, our stores and our limits.
    'spec/sql/{row-changes,session,statements}.spec.ts',
    'spec/stores/{clients,contract,faults,redis}.spec.ts',
    'spec/load/{huge-work,size}.spec.ts',
  ],
};
