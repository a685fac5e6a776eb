import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** A folder of `src/` imports only from rows below its own. */
const ROWS = [
  ['cli'],
  ['demo'],
  ['server', 'client'],
  ['proxy', 'api', 'web', 's3', 'scim'],
  ['http'],
  ['restore'],
  ['transfer', 'erasure'],
  ['sharing'],
  ['identity'],
  ['audit'],
  ['storage', 'database', 'mail', 'scanner'],
  ['config', 'network'],
  ['delegation', 'sigv4'],
  ['kernel', 'text', 'sequences'],
];
const PURE_ROWS = 2;

function forbid(files, regex) {
  const patterns = [{ regex, message: 'A folder imports only from rows below its own; see docs/architecture.md.' }];
  return { files: [files], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

const layers = ROWS.flatMap((row, index) =>
  row.map((folder) => {
    const above = ROWS.slice(0, index + 1)
      .flat()
      .filter((other) => other !== folder);
    const io = index >= ROWS.length - PURE_ROWS ? '|^node:(fs|net|tls|child_process)|^(koa|undici|kysely)$' : '';
    return forbid(`src/${folder}/**`, `^(\\.\\./)+(${[...above, 'index'].join('|')})[/.]${io}`);
  }),
);

/** Each table's SQL lives with the module that owns it. `database/upkeep.ts` copies and reseals the database as a whole. */
const OWNERS = {
  'generations|changes': 'database/caches.ts',
  'people|former_addresses': 'identity/{people,people-search,accounts,standing}.ts',
  refreshes: 'identity/refreshes.ts',
  'scim_users|scim_emails|scim_groups|scim_members': 'identity/scim-{users,groups}.ts',
  owners: 'identity/stored-owners.ts',
  configs: 'server/config-history.ts',
  signing_keys: 'identity/keys.ts',
  sessions: 'identity/sessions.ts',
  pending: 'identity/pending.ts',
  credentials: 'identity/credentials.ts',
  'links|link_signers|lost_links': 'sharing/{link-store,link-search,link-mail-store,held-links,rehanging}.ts',
  'meters|meter_reads': 'sharing/meters.ts',
  acceptances: 'identity/acceptances.ts',
  'lists|list_entries': 'identity/list-store.ts',
  requests: 'sharing/request-store.ts',
  outbox: 'sharing/outbox.ts',
  'uploads|upload_parts': 'transfer/uploads.ts',
  receipts: 'database/receipts.ts',
  write_claims: 'transfer/write-claims.ts',
  erased_suspensions: 'identity/erased-suspensions.ts',
  'audit|webhooks|trail_marks|totals|last_uses': 'audit/*.ts',
};

const tableOwners = ['**/*.ts', ...Object.values(OWNERS)].map((files) => {
  const others = Object.keys(OWNERS)
    .filter((tables) => OWNERS[tables] !== files)
    .join('|');
  const selector = `CallExpression[callee.property.name=/From$|Into$|Table$|Join$/] > Literal[value=/^(${others})$/]`;
  const message = 'Ask the module that owns this table; see docs/architecture.md.';
  return { files: [`src/${files}`], rules: { 'no-restricted-syntax': ['error', { selector, message }] } };
});

export default defineConfig(
  { ignores: ['dist', '.tools'] },
  js.configs.recommended,
  { files: ['**/*.js'], extends: [typescript.configs.recommended], languageOptions: { globals: globals.node } },
  { files: ['test/e2e/browser*'], languageOptions: { globals: globals.browser } },
  {
    files: ['src/**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-confusing-void-expression': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { varsIgnorePattern: '^_', argsIgnorePattern: '^_' }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  layers,
  tableOwners,
  // It rewrites every table that can name a person.
  { files: ['src/erasure/table-erasure.ts'], rules: { 'no-restricted-syntax': 'off' } },
);
