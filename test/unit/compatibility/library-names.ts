import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../../support/cli.js';

/** The package's exports, their members, and the options that those take, read from the built declarations. */
export function libraryNames(): string[] {
  const index = join(ROOT, 'dist/index.d.ts');
  const program = ts.createProgram([index], {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    types: ['node'],
  });
  const checker = program.getTypeChecker();

  const isPublic = (symbol) =>
    /^[a-z]/i.test(symbol.name) &&
    symbol.declarations?.some(
      (node) =>
        node.getSourceFile().fileName.startsWith(join(ROOT, 'dist')) &&
        !(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier),
    );
  const membersOf = (type) =>
    type.isUnion() ? type.types.flatMap(membersOf) : checker.getPropertiesOfType(type).filter(isPublic);
  const optionsOf = (name, type) =>
    type
      .getCallSignatures()
      .flatMap(({ parameters }) => parameters.map((parameter) => checker.getTypeOfSymbol(parameter)))
      .map((parameter) => (parameter.isTypeParameter() && parameter.getDefault()) || parameter)
      .filter((parameter) => !(parameter.symbol?.flags & ts.SymbolFlags.Class))
      .flatMap(membersOf)
      .map((option) => `${name}({ ${option.name} })`);
  const namesIn = (name, type) => [
    name,
    ...optionsOf(name, type),
    ...membersOf(type).flatMap((member) => {
      const path = `${name}.${member.name}`;
      return [path, ...optionsOf(path, checker.getTypeOfSymbol(member))];
    }),
  ];

  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(index)));
  return exported.flatMap((alias) => {
    const symbol = checker.getAliasedSymbol(alias);
    const types = [checker.getDeclaredTypeOfSymbol(symbol), checker.getTypeOfSymbol(symbol)];
    return types.flatMap((type) => namesIn(alias.name, type));
  });
}
