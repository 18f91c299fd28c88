// The usual bundlers take a namespace whole, and a value along with the type of its name. Here that would publish
// every protobuf codec and all that they mention, so this follows types and values apart.
import ts from 'typescript';
import { declarationProgram, isOwn } from './declaration-program.ts';

type Meaning = 'type' | 'value';

const SHARED = 'types';

function declares(node: ts.Declaration, meaning: Meaning): boolean {
  if (ts.isInterfaceDeclaration(node) || ts.isTypeAliasDeclaration(node)) return meaning === 'type';
  if (ts.isVariableDeclaration(node) || ts.isFunctionDeclaration(node)) return meaning === 'value';
  return ts.isClassDeclaration(node) || ts.isEnumDeclaration(node);
}

const statementOf = (node: ts.Declaration) => (ts.isVariableDeclaration(node) ? node.parent.parent : node);
const isTopLevel = (node: ts.Declaration) => !ts.isSourceFile(node) && ts.isSourceFile(statementOf(node).parent);

/** The import of another package that a local name stands for, written for that name alone. */
function importOf(local: ts.Symbol | undefined): string | undefined {
  const node = local?.declarations?.[0];
  const from = node && ts.findAncestor(node, ts.isImportDeclaration)?.moduleSpecifier.getText();
  if (!node || !from || /^['"](\.|@encke\/)/.test(from)) return undefined;
  if (ts.isImportSpecifier(node)) return `import type { ${node.getText().replace(/^type /, '')} } from ${from};`;
  return `import type ${ts.isNamespaceImport(node) ? node.getText() : local.name} from ${from};`;
}

/** The declarations that some exports reach, each once and under a name of its own. */
class Bundle {
  private readonly names = new Map<ts.Symbol, string>();
  private readonly statements = new Map<ts.Declaration, string>();
  private readonly imports = new Set<string>();

  constructor(private readonly checker: ts.TypeChecker) {}

  get text(): string {
    return ['/// <reference types="node" />', ...this.imports, ...this.statements.values(), ''].join('\n');
  }

  /** Adds what a symbol means as a type or a value, and gives its name here. Gives nothing for one that isn't ours. */
  add(alias: ts.Symbol, meaning: Meaning): string | undefined {
    const symbol = alias.flags & ts.SymbolFlags.Alias ? this.checker.getAliasedSymbol(alias) : alias;
    const own = symbol.declarations?.filter((node) => isOwn(node.getSourceFile()) && isTopLevel(node)) ?? [];
    const declarations = own.filter((node) => declares(node, meaning));
    if (declarations.length === 0) return undefined;
    const name = this.nameOf(symbol);
    for (const node of declarations.filter((each) => !this.statements.has(each))) {
      this.statements.set(node, '');
      this.statements.set(node, this.print(node, name));
    }
    return name;
  }

  private nameOf(symbol: ts.Symbol): string {
    let name = this.names.get(symbol);
    if (name) return name;
    const taken = new Set(this.names.values());
    // A name that hid a global would change what other declarations mean.
    const isGlobal = (each: string) => this.checker.resolveName(each, undefined, ts.SymbolFlags.All, false);
    name = symbol.name;
    for (let count = 2; taken.has(name) || isGlobal(name); count++) name = `${symbol.name}${count}`;
    this.names.set(symbol, name);
    return name;
  }

  private print(declaration: ts.Declaration, name: string): string {
    const statement = statementOf(declaration);
    const source = statement.getSourceFile().text;
    const ownName = ts.getNameOfDeclaration(declaration);
    let text = '';
    let at = statement.getStart();
    const replace = (start: number, end: number, replacement: string) => {
      text += source.slice(at, start) + replacement;
      at = end;
    };
    const visit = (node: ts.Node): void => {
      if (node === ownName) return replace(node.getStart(), node.end, name);
      const { parent } = node;
      if (ts.isImportTypeNode(node) && node.qualifier) {
        const found = this.refer(node.qualifier, node.isTypeOf ? 'value' : 'type');
        if (found) replace(node.getStart(), node.qualifier.end, node.isTypeOf ? `typeof ${found}` : found);
      } else if (ts.isEntityName(node) || ts.isPropertyAccessExpression(node)) {
        const isType = ts.isTypeReferenceNode(parent) || ts.isExpressionWithTypeArguments(parent);
        const isValue = ts.findAncestor(node, (each) => ts.isTypeQueryNode(each) || ts.isComputedPropertyName(each));
        const isLeft = !ts.isQualifiedName(parent) || parent.left === node;
        const found = (isType || (isValue && isLeft)) && this.refer(node, isType ? 'type' : 'value');
        if (found) return replace(node.getStart(), node.end, found);
        const foreign = ts.isIdentifier(node) && importOf(this.checker.getSymbolAtLocation(node));
        if (foreign) this.imports.add(foreign);
      }
      if (node.end > at) ts.forEachChild(node, visit);
    };
    visit(declaration);
    text += source.slice(at, declaration.end);

    const comment = ts.getJSDocCommentsAndTags(declaration).map((each) => `${each.getText()}\n`);
    if (!ts.isVariableDeclaration(declaration)) return `${comment.join('')}export ${text.replace(/^export /, '')}`;
    // The statement may declare other variables before this one.
    return `${comment.join('')}export declare const ${text.slice(declaration.getStart() - statement.getStart())};`;
  }

  private refer(name: ts.Node, meaning: Meaning): string | undefined {
    const symbol = this.checker.getSymbolAtLocation(name);
    return symbol && this.add(symbol, meaning);
  }
}

/** Declaration files by name: one for each entry, which names its exports, and one that they share. */
export function bundleDeclarations(entries: Record<string, string>): Record<string, string> {
  const program = declarationProgram(Object.values(entries));
  const checker = program.getTypeChecker();
  const bundle = new Bundle(checker);
  const files = Object.entries(entries).map(([entry, file]): [string, string] => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(file)!)!;
    const lines = checker.getExportsOfModule(module).map((symbol) => {
      const isTypeOnly = symbol.declarations?.some(ts.isTypeOnlyImportOrExportDeclaration);
      const value = isTypeOnly ? undefined : bundle.add(symbol, 'value');
      const name = bundle.add(symbol, 'type') ?? value;
      if (!name) throw new Error(`${file} exports ${symbol.name}, which is not a type or value that we declare`);
      return `  ${value ? '' : 'type '}${name === symbol.name ? name : `${name} as ${symbol.name}`},\n`;
    });
    return [`${entry}.d.ts`, `export {\n${lines.join('')}} from './${SHARED}.js';\n`];
  });
  return { ...Object.fromEntries(files), [`${SHARED}.d.ts`]: bundle.text };
}
