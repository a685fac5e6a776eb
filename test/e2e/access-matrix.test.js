import test from 'ava';
import { routesOf } from '../support/contract.js';
import { sendSigned } from '../support/s3-client.js';
import { inSeconds, useWorld } from '../support/world.js';

const w = useWorld(
  test,
  {
    adjust(config, { storage }) {
      config.tenants.vacant = { ...config.tenants.acme, domains: ['vacant.example'] };
      config.tenants.vacant.scim = { token: 'scim-token-for-tests-0123456789abcdef' };
      config.auditors = ['audra@acme.example'];
      config.buckets.reports.stewards = ['rita@partner.example'];
      return storage.put('m/f', 'x');
    },
  },
  { afresh: true },
);

// Each row is tried on a fresh link to the folder m/: Alice (an owner) to Bob (above) to Carol (its signer) to Rita.
// The key, the credential, the session and the list that a route names are Rita's, and she is the bucket's steward.
const CALLERS = 'nobody stranger recipient signer above owner otherOwner admin auditor guest service suspended'.split(
  ' ',
);

/** The status for each caller that is named, and `others` for the rest. */
const verdicts = (named) => Object.fromEntries(CALLERS.map((name) => [name, named[name] ?? named.others]));
const all = (status) => verdicts({ others: status });
const signedIn = (others, named) => verdicts({ nobody: 401, suspended: 403, others, ...named });
const managers = (status) => ({ signer: status, above: status, owner: status, admin: status });
const RECIPIENT = (status, others = 403) => signedIn(others, { recipient: status });
const SEES = signedIn(404, { recipient: 200, auditor: 200, ...managers(200) });
const MANAGES = (status, auditor = 403) => signedIn(404, { recipient: 403, auditor, ...managers(status) });
const INSPECTS = (status) => MANAGES(status, status);
const STEWARD = (status) => signedIn(403, { recipient: status });
const OVERSEERS = signedIn(403, { recipient: 200, admin: 200, auditor: 200 });
const OF_OWNER = (status) => signedIn(404, { recipient: status, admin: 403, auditor: 403 });
const SIGNER = (status) => signedIn(404, { recipient: 403, auditor: 403, ...managers(403), signer: status });
const OWNER = (status) => signedIn(403, { owner: status });
const ADMIN = (status) => signedIn(403, { admin: status });

const passOn = ({ code }) => ({ bucket: 'reports', key: 'm/f', to: 'bob@partner.example', via: code });
const shareForm = ({ code }) => ({ bucket: 'reports', item: '/m/f', to: 'bob@partner.example', via: code });
const newOwner = () => ({ bucket: 'reports', folder: 'elsewhere/', owner: 'zed@partner.example' });
const tomorrow = () => inSeconds(86_400).toISOString();

/** A route, the answer for each caller, and the query or body. */
const MATRIX = [
  ['GET /s/:code', RECIPIENT(200)],
  ['GET /s/:code', RECIPIENT(200), () => ({ zip: '' })],
  ['GET /s/:code/f', RECIPIENT(200)],
  ['HEAD /s/:code/f', RECIPIENT(200)],
  ['PUT /s/:code/new', RECIPIENT(201)],
  ['DELETE /s/:code/new', RECIPIENT(204)],
  ['GET /_/healthz', all(200)],
  ['GET /_/readyz', all(200)],
  ['GET /_/assets/:name', all(200)],

  ['GET /_/api/v1/openapi.json', all(200)],
  ['POST /_/api/v1/device', all(201)],
  ['POST /_/api/v1/device/token', all(403), () => ({ deviceCode: 'guess' })],
  ...['me', 'keys', 'credentials', 'sessions', 'links', 'lists', 'requests', 'mail', 'audit', 'audit/export'].map(
    (path) => [`GET /_/api/v1/${path}`, signedIn(200)],
  ),
  ['POST /_/api/v1/keys', signedIn(201)],
  ['POST /_/api/v1/keys/:id/retire', RECIPIENT(204, 404)],
  ['DELETE /_/api/v1/keys/:id', RECIPIENT(204, 404)],
  [
    'POST /_/api/v1/credentials',
    signedIn(404, { recipient: 201, auditor: 403, ...managers(403) }),
    ({ code }) => ({ link: code }),
  ],
  ['GET /_/api/v1/credentials/:id', RECIPIENT(200, 404)],
  ['DELETE /_/api/v1/credentials/:id', RECIPIENT(204, 404)],
  ['DELETE /_/api/v1/sessions/:id', RECIPIENT(204, 404)],
  ['POST /_/api/v1/links', RECIPIENT(201), passOn],
  ['POST /_/api/v1/links', OWNER(201), () => passOn({})],
  ['POST /_/api/v1/links/batch', RECIPIENT(201), (link) => ({ links: [passOn(link)] })],
  ['POST /_/api/v1/shorten', SEES, ({ url }) => ({ url })],
  ['GET /_/api/v1/links', SEES, ({ code }) => ({ under: code })],
  ['GET /_/api/v1/links/:code', SEES],
  ['POST /_/api/v1/links/:code/renew', SIGNER(200), () => ({ expiresAt: tomorrow() })],
  ['POST /_/api/v1/links/:code/notify', SIGNER(200)],
  ['GET /_/api/v1/links/:code/revocation', MANAGES(200)],
  ['DELETE /_/api/v1/links/:code', MANAGES(204)],
  ['GET /_/api/v1/access', signedIn(200), () => ({ bucket: 'reports' })],
  ['GET /_/api/v1/audit', INSPECTS(200), ({ code }) => ({ link: code })],
  ['GET /_/api/v1/audit/export', INSPECTS(200), ({ code }) => ({ link: code })],
  ['GET /_/api/v1/audit/totals', INSPECTS(200), ({ code }) => ({ link: code, by: 'link' })],
  ['POST /_/api/v1/links/:code/offer', MANAGES(200), () => ({ to: 'dana@acme.example' })],
  ['POST /_/api/v1/links/:code/adopt', MANAGES(403)],
  ['POST /_/api/v1/links/bulk', MANAGES(200), ({ code }) => ({ action: 'revoke', codes: [code] })],
  ['POST /_/api/v1/links/bulk/preview', SEES, ({ code }) => ({ action: 'revoke', codes: [code] })],
  ['PATCH /_/api/v1/links/:code/controls', MANAGES(200), () => ({ maxDownloads: 9 })],
  ['POST /_/api/v1/links/:code/approve', MANAGES(200)],
  ['POST /_/api/v1/links/:code/decline', MANAGES(400)],
  ['POST /_/api/v1/links/:code/accept', RECIPIENT(400), () => ({ terms: 'None' })],
  ['POST /_/api/v1/lists', signedIn(201), () => ({ name: 'Mine' })],
  ['GET /_/api/v1/lists/:id', RECIPIENT(200, 404)],
  ['PATCH /_/api/v1/lists/:id', RECIPIENT(200, 404)],
  ['POST /_/api/v1/lists/:id/removal', RECIPIENT(200, 404)],
  ['DELETE /_/api/v1/lists/:id', RECIPIENT(204, 404)],
  ['POST /_/api/v1/requests', signedIn(202), ({ code }) => ({ link: code })],
  ...['grant', 'decline'].map((verb) => [`POST /_/api/v1/requests/:id/${verb}`, signedIn(404, { signer: 200 })]),
  ['DELETE /_/api/v1/mail/:id', signedIn(404)],
  ...['api/v1/report', 'api/v1/report/export', 'report'].map((path) => [
    `GET /_/${path}`,
    INSPECTS(200),
    ({ code }) => ({ link: code }),
  ]),
  ['POST /_/api/v1/owners', STEWARD(201), newOwner],
  ['GET /_/api/v1/owners', OVERSEERS],
  ['GET /_/api/v1/owners/:id/removal', OF_OWNER(200)],
  ['DELETE /_/api/v1/owners/:id', OF_OWNER(204)],
  ['GET /_/api/v1/people', ADMIN(200)],
  ['GET /_/api/v1/people/:address', ADMIN(200)],
  ...['GET', 'POST', 'PUT', 'PATCH', 'DELETE'].map((method) => [`${method} /_/scim/v2/:tenant/{*rest}`, all(401)]),
  ['POST /_/auth/logout/:tenant', all(400)],
  ...['suspend', 'resume', 'rebind', 'reset'].map((action) => [`POST /_/api/v1/people/:address/${action}`, ADMIN(204)]),
  ['POST /_/api/v1/tenants/:tenant/rebind', ADMIN(204)],
  ['GET /_/api/v1/people/:address/erasure', ADMIN(200)],
  ['POST /_/api/v1/people/:address/erase', ADMIN(200)],
  ['GET /_/api/v1/erasures', ADMIN(200)],
  ...['api/v1/webhooks', 'webhooks'].flatMap((path) => [
    [`GET /_/${path}`, ADMIN(200)],
    [`POST /_/${path}/:name/test`, ADMIN(404)],
  ]),

  ...['login', 'guest', 'guest/code'].map((path) => [`GET /_/auth/${path}`, all(200)]),
  ['GET /_/auth/callback/:tenant', all(403)],
  ['POST /_/auth/guest', all(403), ({ code }) => ({ link: code })],
  ['POST /_/auth/guest/code', all(403), () => ({ code: 'guess' })],
  ['GET /_/auth/device', signedIn(200)],
  ['POST /_/auth/device', signedIn(400, { service: 403 }), () => ({ code: 'guess' })],
  ['POST /_/auth/device/cancel', signedIn(400), () => ({ code: 'guess' })],
  ['GET /_/done/:id', signedIn(404)],
  ['GET /_/', signedIn(302)],
  ...['files', 'received', 'sent', 'waiting', 'lists', 'keys', 'trail'].map((path) => [
    `GET /_/${path}`,
    signedIn(200),
  ]),
  ['GET /_/access', signedIn(200), () => ({ bucket: 'reports' })],
  ['GET /_/trail', INSPECTS(200), ({ code }) => ({ link: code })],
  ['GET /_/files/:bucket/{*key}', OWNER(200)],
  ['PUT /_/files/:bucket/{*key}', OWNER(200)],
  ['POST /_/files/:bucket/{*key}', signedIn(405, { suspended: 405 })],
  ['POST /_/files/:bucket/{*key}?upload', OWNER(400)],
  ['POST /s/:code/new?upload', RECIPIENT(400)],
  ['DELETE /_/files/:bucket/{*key}.gone', OWNER(204)],
  ['GET /_/trail/export', INSPECTS(302), ({ code }) => ({ where: code })],
  ['GET /_/preview', RECIPIENT(200), passOn],
  ['GET /_/preview', OWNER(200), () => ({ bucket: 'reports', key: 'm/f' })],
  ['GET /_/share', RECIPIENT(200), shareForm],
  ['POST /_/share', RECIPIENT(200), shareForm],
  ['POST /_/share/selection', RECIPIENT(200), shareForm],
  ['GET /_/links/:code', SEES],
  ['POST /_/links/:code/notify', SIGNER(303)],
  ['POST /_/links/:code/renew', SIGNER(303), () => ({ expiresAt: tomorrow().slice(0, 10) })],
  ['GET /_/links/:code/revoke', MANAGES(200)],
  ['POST /_/links/:code/revoke', MANAGES(303)],
  ['GET /_/links/:code/controls', MANAGES(200)],
  ['POST /_/links/:code/controls', MANAGES(303), () => ({ pause: '1' })],
  ['POST /_/links/:code/approve', MANAGES(303)],
  ['POST /_/links/:code/decline', MANAGES(400)],
  ['POST /_/links/:code/accept', RECIPIENT(303), () => ({ terms: 'None' })],
  ['POST /_/many', SEES, ({ code }) => ({ verb: 'pause', code })],
  ['POST /_/many/confirm', MANAGES(200), ({ code }) => ({ verb: 'pause', codes: code })],
  ...['GET', 'POST'].map((method) => [`${method} /_/ask`, signedIn(200), ({ code }) => ({ link: code })]),
  ...['grant', 'decline'].map((verb) => [`POST /_/requests/:id/${verb}`, signedIn(404, { signer: 303 })]),
  ['POST /_/mail/:id/dismiss', signedIn(404)],
  ['POST /_/lists', signedIn(303), () => ({ name: 'Mine' })],
  ['POST /_/lists/:id', RECIPIENT(303, 404), () => ({ add: 'zed@partner.example' })],
  ...['', '/delete'].map((path) => [`GET /_/lists/:id${path}`, RECIPIENT(200, 404)]),
  ...['removal', 'delete'].map((path) => [`POST /_/lists/:id/${path}`, RECIPIENT(303, 404)]),
  ['POST /_/keys/new', signedIn(200)],
  ['POST /_/keys/credentials', signedIn(200)],
  ...['retire', 'revoke', 'delete-credential', 'end-session'].map((path) => [
    `POST /_/keys/${path}`,
    RECIPIENT(303, 404),
    (_, id) => ({ id }),
  ]),
  ...['adopt', 'handover'].map((path) => [`GET /_/${path}`, signedIn(200)]),
  ['GET /_/handover', MANAGES(200), ({ code }) => ({ link: code })],
  ['POST /_/handover', MANAGES(200), ({ code }) => ({ codes: code, to: 'dana@acme.example' })],
  ['POST /_/adopt', MANAGES(403), ({ code }) => ({ codes: code })],
  ['GET /_/files/:bucket', signedIn(302)],
  ['GET /_/owners', OVERSEERS],
  ['POST /_/owners', STEWARD(303), newOwner],
  ['GET /_/owners/:id/remove', OF_OWNER(200)],
  ['POST /_/owners/:id/remove', OF_OWNER(303)],
  ['GET /_/people/:address', ADMIN(200)],
  ['GET /_/people/:address/reset', ADMIN(200)],
  ['GET /_/people', ADMIN(200)],
  ['GET /_/people/:address/erase', ADMIN(200)],
  ['POST /_/people/:address/erase', ADMIN(200)],
  ['GET /_/usage', signedIn(403, { admin: 200, auditor: 200 })],
  ['POST /_/people', ADMIN(303), () => ({ change: 'resume', address: 'zed@partner.example' })],
  ['POST /_/auth/logout', all(303)],
];

async function freshLink() {
  const can = { can: 'rwd' };
  return w.carol.passOn(
    await w.bob.passOn(await w.alice.share('m/', w.bob, can), w.carol, can),
    w.callers.recipient,
    can,
  );
}

async function ritasOwn(route, { code }) {
  const rita = w.callers.recipient;
  if (/lists/.test(route)) return (await rita.must('POST', '/lists', { name: 'Hers' })).id;
  if (/requests/.test(route)) {
    await w.mallory.must('POST', '/requests', { link: code });
    return (await w.carol.must('GET', '/requests')).items.find(({ link }) => link === code).id;
  }
  if (/owners/.test(route)) return (await rita.must('POST', '/owners', newOwner())).id;
  if (/credential/.test(route)) return (await rita.must('POST', '/credentials', {})).id;
  if (!/session/.test(route)) return (await rita.must('POST', '/keys', {})).id;
  await rita.token();
  return (await rita.must('GET', '/sessions')).items.find(({ kind }) => kind === 'token').id;
}

test.serial.beforeEach(async () => {
  await w.alice.share('other', 'gus@guest.example');
  const [recipient, suspended, guest] = [
    await w.newPerson('rita@partner.example'),
    await w.newPerson('sue@acme.example'),
    await w.signInGuest('gus@guest.example'),
  ];
  w.callers = {
    nobody: w.visitor(),
    stranger: w.mallory,
    recipient,
    signer: w.carol,
    above: w.bob,
    owner: w.alice,
    otherOwner: w.dana,
    admin: w.ops,
    auditor: await w.newPerson('audra@acme.example'),
    guest,
    service: w.billing,
    suspended,
  };
  w.credentials = {};
  for (const name of CALLERS.filter((caller) => caller !== 'nobody'))
    w.credentials[name] = await w.callers[name].must('POST', '/credentials', {});
  await w.ops.must('POST', `/people/${suspended.email}/suspend`, {});
  for (const caller of Object.values(w.callers)) await caller.fetch(`${w.url}/_/auth/guest`);
});

test.serial('the matrix names every route', (t) => {
  const routes = MATRIX.map(([route]) => route.replace(/(?<=}).*/, '')).filter((route) => route.includes('/_/'));
  t.deepEqual([...new Set(routes)].sort(), routesOf());
});

test.serial('lists show nothing to someone who has no part in it', async (t) => {
  await w.callers.recipient.fetch(`${(await freshLink()).shortUrl}/f`);
  for (const path of [
    'api/v1/links',
    'api/v1/audit',
    'api/v1/audit/export',
    'api/v1/audit/totals?by=person',
    'api/v1/access?bucket=reports',
    'access?bucket=reports',
    'sent?role=managed',
    'report?bucket=reports',
    'trail',
  ]) {
    const sees = await Promise.all(
      CALLERS.map(async (name) => (await w.callers[name].fetch(`${w.url}/_/${path}`)).text.includes('rita@')),
    );
    t.deepEqual(
      CALLERS.filter((name, index) => sees[index] && name !== 'recipient'),
      ['signer', 'above', 'owner', 'admin', 'auditor'],
      path,
    );
  }
});

test.serial('on the S3 face, only owners and recipients reach the object', async (t) => {
  await freshLink();
  for (const [method, target, status] of [
    ['GET', '/reports/m/f', 200],
    ['PUT', '/reports/m/s3', 200],
    ['DELETE', '/reports/m/s3', 204],
  ]) {
    const answers = {};
    for (const name of CALLERS)
      answers[name] = (
        await (w.credentials[name]
          ? sendSigned(w.url, w.credentials[name], method, target)
          : w.callers[name].fetch(w.url + target, { method }))
      ).status;
    t.deepEqual(
      answers,
      verdicts({ recipient: status, signer: status, above: status, owner: status, others: 403 }),
      method,
    );
  }
});

test.serial('every route gives every kind of caller its expected answer', async (t) => {
  for (const [route, expected, inputOf] of MATRIX) {
    const [method, pattern] = route.split(' ');
    const link = await freshLink();
    const id = await ritasOwn(route, link);
    const values = {
      code: link.code,
      id,
      name: 'legate.css',
      address: method === 'GET' ? w.bob.email : 'zed@partner.example',
      tenant: 'vacant',
      bucket: 'reports',
    };
    const path = pattern
      .replace('{*key}', 'm/f')
      .replace('{*rest}', 'Users')
      .replace(/:(\w+)/g, (_, name) => values[name]);
    const input = inputOf?.(link, id) ?? {};
    const form = new URLSearchParams(input).toString();
    const ask = {
      method,
      body: ['POST', 'PATCH'].includes(method) ? (path.includes('/api/') ? JSON.stringify(input) : form) : undefined,
    };
    const answers = {};
    // Rita goes last, so that what is hers still exists when the others ask.
    for (const name of CALLERS.toSorted((a, b) => (a === 'recipient') - (b === 'recipient'))) {
      answers[name] = (
        await w.callers[name].fetch(`${w.url}${path}${method === 'GET' && form ? `?${form}` : ''}`, ask)
      ).status;
    }
    t.deepEqual(answers, expected, `${route} ${form}`);
  }
});
