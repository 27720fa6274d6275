// Makes every import of MikroORM resolve to the version 6 that is installed in this folder.
const Module = require('node:module');

const resolve = Module._resolveFilename;

Module._resolveFilename = function (request, parent, isMain, options) {
  if (!request.startsWith('@mikro-orm/')) return resolve.call(this, request, parent, isMain, options);
  // Version 6 has its decorators in core.
  const name = request.startsWith('@mikro-orm/decorators') ? '@mikro-orm/core' : request;
  return resolve.call(this, name, module, isMain, { paths: [__dirname] });
};
