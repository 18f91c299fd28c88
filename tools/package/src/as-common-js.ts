import { createRequire } from 'node:module';
import type { Plugin } from 'esbuild';

const require = createRequire(import.meta.url);

/**
 * Loads these packages by `require`, so that a node starts sooner. Their ES builds are many small files, or wrappers
 * whose targets Node parses twice, and each of a node's threads loads its packages anew.
 */
export function asCommonJs(packages: string[]): Plugin {
  const namespace = 'required';
  return {
    name: 'as-common-js',
    setup(build) {
      build.onResolve({ filter: new RegExp(`^(${packages.join('|')})$`) }, ({ path }) => ({ path, namespace }));
      build.onLoad({ filter: /./, namespace }, ({ path }) => {
        const names = Object.keys(require(path) as object).filter((name) => name !== 'default');
        const lines = [
          "import { createRequire } from 'node:module';",
          `const loaded = createRequire(import.meta.url)('${path}');`,
          ...names.map((name) => `export const ${name} = /* @__PURE__ */ (() => loaded.${name})();`),
        ];
        return { contents: lines.join('\n') };
      });
    },
  };
}
