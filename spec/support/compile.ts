import ts from 'typescript';

const STRICT = {
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.NodeNext,
  types: ['node'],
};

/** The compiler's complaints about these files. `texts` stands in for files that don't exist. */
export function complaintsAbout(files, options = {}, texts = {}) {
  const settings = { ...STRICT, ...options };
  const host = ts.createCompilerHost(settings);
  const { readFile, fileExists } = host;
  host.readFile = (name) => texts[name] ?? readFile(name);
  host.fileExists = (name) => name in texts || fileExists(name);
  return ts.formatDiagnostics(ts.getPreEmitDiagnostics(ts.createProgram(files, settings, host)), host);
}
