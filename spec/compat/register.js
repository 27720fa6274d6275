// Makes every import of MikroORM resolve to the version 6 that is installed in this folder.
const Module = require('node:module');

const resolve = Module._resolveFilename;

Module._resolveFilename = function (request, parent, isMain, options) {
  if (!request.startsWith('@mikro-orm/')) return resolve.call(this, request, parent, isMain, options);
  // Version 6 has its decorators in core.
  const name = request.startsWith('@mikro-orm/decorators') ? '@mikro-orm/core' : request;
  return resolve.call(this, name, module, isMain, { paths: [__dirname] });
};

// The specs and examples make their tables by the method names of version 7.
const { prototype } = require('@mikro-orm/core').AbstractSchemaGenerator;
for (const name of ['create', 'update']) {
  prototype[name] = function (options) {
    return this[`${name}Schema`](options);
  };
}
