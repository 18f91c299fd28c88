import type { Diagnostic } from 'typescript';
import type { ProjectBatch } from './batch.ts';

/** The dashboard's page runs in a browser, so it has other globals than the rest. */
const CONFIGS = ['tsconfig.json', 'libs/dashboard/page/tsconfig.json'];

export async function typecheck(batch: ProjectBatch): Promise<void> {
  const { default: ts } = await import('typescript');
  const fail = (diagnostic: Diagnostic, file?: string) =>
    batch.fail(ts.formatDiagnostic(diagnostic, ts.createCompilerHost({})).trimEnd(), file);

  for (const name of CONFIGS) {
    const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic: fail };
    const config = ts.getParsedCommandLineOfConfigFile(name, {}, host);
    const rootNames = config?.fileNames.filter((file) => batch.owns(file)) ?? [];
    if (!config || rootNames.length === 0) continue;
    const program = ts.createProgram(rootNames, config.options);
    const general = ts.getConfigFileParsingDiagnostics(config);
    for (const each of [...general, ...program.getOptionsDiagnostics(), ...program.getGlobalDiagnostics()]) fail(each);
    for (const file of program.getSourceFiles().filter(({ fileName }) => batch.owns(fileName))) {
      const diagnostics = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
      for (const each of diagnostics) fail(each, file.fileName);
    }
  }
}
