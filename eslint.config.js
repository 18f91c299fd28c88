import js from '@eslint/js';
import nx from '@nx/eslint-plugin';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

const LAYERS = ['foundation', 'edge', 'reactor', 'reader', 'assembly', 'app'];

/** A layer imports from itself and those before it, except that reactors never import each other. */
const depConstraints = LAYERS.map((layer, index) => ({
  sourceTag: `layer:${layer}`,
  onlyDependOnLibsWithTags: LAYERS.slice(0, layer === 'reactor' ? index : index + 1).map((each) => `layer:${each}`),
}));

export default defineConfig(
  { ignores: ['dist', '.nx', '.encke', '**/generated'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    plugins: { '@nx': nx },
    rules: {
      '@nx/enforce-module-boundaries': ['error', { depConstraints, checkDynamicDependenciesExceptions: ['@encke/.*'] }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
      // The label `TEST:` marks a statement that the build strips.
      'no-unused-labels': 'off',
      eqeqeq: 'error',
    },
  },
  {
    files: ['**/*.cjs'],
    languageOptions: { sourceType: 'commonjs', globals: { __filename: 'readonly' } },
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  {
    files: ['**/*.ts'],
    ignores: ['**/*.test.ts'],
    extends: [ts.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  {
    // The consensus algorithm reads no store and knows no peer.
    files: ['libs/consensus/src/algorithm/**/*.ts'],
    ignores: ['**/*.test.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          paths: [
            { name: '@encke/messages', allowImportNames: ['BlockBytes', 'RoundEvent', 'Step'] },
            { name: '@encke/config', allowImportNames: ['Config'] },
            {
              name: '@encke/proto',
              allowImportNames: [
                'Block',
                'BlockId',
                'ExtendedCommit',
                'Part',
                'PartSetHeader',
                'Proposal',
                'SignedType',
                'ValidatorSet',
                'Vote',
              ],
            },
          ],
          patterns: [
            {
              regex: '^(?!\\./[\\w-]+\\.ts$|@encke/(chain|config|crypto|messages|proto)$)',
              message: 'The algorithm imports only its own files and the types and rules of the chain.',
            },
          ],
        },
      ],
    },
  },
);
