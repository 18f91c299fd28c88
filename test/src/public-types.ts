import path from 'node:path';
import ts from 'typescript';

export interface PublicTypes {
  /** The names that each entry's declaration file exports. */
  exported: Record<string, string[]>;
  /** Those of them that are declared as values. */
  values: Record<string, string[]>;
  /** The types that an export's signature uses, directly or through other types, and that no entry exports. */
  unexported: string[];
  /** The exports that are only types, and that no exported function, class or constant leads to. */
  unused: string[];
}

const isType = (node: ts.Node) =>
  ts.isInterfaceDeclaration(node) || ts.isTypeAliasDeclaration(node) || ts.isClassDeclaration(node);
const isValue = (node: ts.Node) =>
  ts.isFunctionDeclaration(node) || ts.isVariableDeclaration(node) || ts.isClassDeclaration(node);

/** Reads the package's declarations as a user's compiler does. `entries` are names such as `index`, for `index.d.ts`. */
export function readPublicTypes(folder: string, entries: string[]): PublicTypes {
  const fileOf = (entry: string) => path.join(folder, `${entry}.d.ts`);
  const program = ts.createProgram(entries.map(fileOf), { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
  const checker = program.getTypeChecker();
  const resolve = (symbol: ts.Symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const declarationsOf = (symbol: ts.Symbol) =>
    symbol.declarations?.filter((node) => node.getSourceFile().fileName.startsWith(folder)) ?? [];
  const exportsOf = (entry: string) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(fileOf(entry))!)!);

  function typesUsedBy(declarations: ts.Node[]): Set<ts.Symbol> {
    const used = new Set<ts.Symbol>();
    function visit(node: ts.Node): void {
      const named = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
      const symbol = named && resolve(named);
      if (symbol && !used.has(symbol) && declarationsOf(symbol).some(isType)) {
        used.add(symbol);
        declarationsOf(symbol).filter(isType).forEach(visit);
      }
      ts.forEachChild(node, visit);
    }
    declarations.forEach(visit);
    return used;
  }

  const declaresValue = (symbol: ts.Symbol) => declarationsOf(resolve(symbol)).some(isValue);
  const namesByEntry = (keep: (symbol: ts.Symbol) => boolean) =>
    Object.fromEntries(
      entries.map((entry) => [
        entry,
        exportsOf(entry)
          .filter(keep)
          .map(({ name }) => name),
      ]),
    );
  const all = entries.flatMap(exportsOf).map(resolve);
  const usedByValues = typesUsedBy(all.flatMap(declarationsOf).filter(isValue));
  const used = typesUsedBy(all.flatMap(declarationsOf));
  return {
    exported: namesByEntry(() => true),
    values: namesByEntry(declaresValue),
    unexported: [...used].filter((symbol) => !all.includes(symbol)).map(({ name }) => name),
    unused: all.filter((symbol) => !usedByValues.has(symbol) && !declaresValue(symbol)).map(({ name }) => name),
  };
}
