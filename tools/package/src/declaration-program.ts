import path from 'node:path';
import ts from 'typescript';

export const isOwn = (file: ts.SourceFile): boolean => !file.isDeclarationFile;

function throwOn(diagnostics: readonly ts.Diagnostic[]): void {
  if (diagnostics.length === 0) return;
  throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost({})));
}

/** A program in which each of our files holds just its declarations, with all inferred types spelled out. */
export function declarationProgram(entryFiles: string[]): ts.Program {
  const read = ts.readConfigFile('tsconfig.base.json', (file) => ts.sys.readFile(file));
  const base = ts.parseJsonConfigFileContent(read.config, ts.sys, path.resolve()).options;
  // `npm run typecheck` does the checking, which would take most of the time here.
  const options = { ...base, noEmit: false, declaration: true, emitDeclarationOnly: true, noCheck: true };
  const host = ts.createCompilerHost(options, true);
  const full = ts.createProgram(entryFiles, options, host);
  return ts.createProgram(entryFiles, options, {
    ...host,
    getSourceFile(name, version) {
      const file = full.getSourceFile(name);
      if (!file || !isOwn(file)) return file;
      let text = '';
      throwOn(full.emit(file, (_name, declarations) => (text = declarations)).diagnostics);
      return ts.createSourceFile(name, text, version, true);
    },
  });
}
