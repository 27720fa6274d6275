/**
 * Skips a spec, or from a `before` hook its whole suite, if this run's old version of MikroORM contradicts it. The
 * `register.js` of that version declares each such title, with the reason.
 */
export function skipIfDeclared(context) {
  const subject = context.test.title.startsWith('"before all"') ? context.test.parent : context.currentTest;
  if (globalThis.ormDifferences?.some((title) => title.test(subject.fullTitle()))) context.skip();
}
