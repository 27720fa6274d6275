const Module = require('node:module');
const path = require('node:path');
const { pathToFileURL } = require('node:url');

/** Makes every import of MikroORM resolve to the version that is installed in a folder. */
module.exports = function redirect(folder) {
  // For the processes that specs start.
  process.env.ORM_REGISTER = path.join(folder, 'register.js');
  // Version 6 would mind the checkout's own packages of version 7.
  process.env.MIKRO_ORM_ALLOW_VERSION_MISMATCH = 'true';
  const isVersion6 = require(path.join(folder, 'package.json')).dependencies['@mikro-orm/core'].startsWith('6');
  // Version 6 has its decorators in core.
  const nameOf = (request) => (isVersion6 && request.startsWith('@mikro-orm/decorators') ? '@mikro-orm/core' : request);

  const resolve = Module._resolveFilename;
  Module._resolveFilename = function (request, parent, isMain, options) {
    if (!request.startsWith('@mikro-orm/')) return resolve.call(this, request, parent, isMain, options);
    return resolve.call(this, nameOf(request), module, isMain, { paths: [folder] });
  };
  if (!isVersion6) {
    const parentURL = pathToFileURL(process.env.ORM_REGISTER).href;
    Module.registerHooks({
      resolve: (request, context, next) =>
        next(request, request.startsWith('@mikro-orm/') ? { ...context, parentURL } : context),
    });
    return;
  }

  // The specs and examples make their tables by the method names of version 7.
  const { prototype } = require('@mikro-orm/core').AbstractSchemaGenerator;
  for (const name of ['create', 'update']) {
    prototype[name] = function (options) {
      return this[`${name}Schema`](options);
    };
  }
};
