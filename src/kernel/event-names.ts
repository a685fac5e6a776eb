const of = <Noun extends string, Verb extends string>(noun: Noun, ...verbs: Verb[]): `${Noun}-${Verb}`[] =>
  verbs.map((verb) => `${noun}-${verb}` as const);

/** What a record of the trail can be. */
export const EVENT_NAMES = [
  'access',
  'uploaded',
  'deleted',
  'write-failed',
  'transfer-broken',
  ...of('link', 'created', 'stored', 'renewed', 'revoked', 'mailed', 'offered', 'adopted'),
  ...of('link', 'controlled', 'approved', 'declined'),
  'terms-accepted',
  ...of('list', 'created', 'renamed', 'deleted', 'member-added', 'member-removed', 'editor-added', 'editor-removed'),
  ...of('request', 'made', 'granted', 'declined'),
  'sign-in',
  'sign-out',
  'token-created',
  ...of('key', 'created', 'retired', 'revoked'),
  ...of('credential', 'created', 'deleted'),
  ...of('person', 'suspended', 'resumed', 'rebound', 'reset', 'renamed', 'signed-out'),
  ...of('person', 'provisioned', 'regrouped', 'warned', 'erased'),
  'records-erased',
  'erasure-finished',
  'trail-archived',
  'database-restored',
  ...of('group', 'created', 'renamed', 'deleted'),
  ...of('owner', 'named', 'removed'),
  'config-changed',
  'tenant-rebound',
  'webhook-tested',
  'anonymous-records-paused',
] as const;

export type EventName = (typeof EVENT_NAMES)[number];
