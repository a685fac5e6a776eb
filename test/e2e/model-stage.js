import { signOutside } from '../support/outside-signer.js';
import { CAST, LIMITS, Model, SPARE_OWNERS } from '../support/model.js';
import { backUp, changePerson, exportTrail, putBack, stateOf, tracesOf } from '../support/upkeep.js';

export const MODEL_LIMITS = {
  maxLifetime: `${LIMITS.maxLifetime}s`,
  signerFreshness: `${LIMITS.signerFreshness}s`,
  sessionLifetime: '1y',
  credentialLifetime: '1y',
  refusalsPerMinute: 100_000,
};

export function expect(actual, expected, what) {
  const [one, other] = [actual, expected].map((value) => JSON.stringify(value));
  if (one !== other) throw new Error(`${what}: ${one}, where ${other} was expected`);
}

export const outcomeOf = ({ status, json }) => (status < 400 ? 'allowed' : json.code);

/** Plays a history on a real server, step by step with the model. Each of the model's people gets a `browser` and a `credential`. */
export class Stage {
  #accounts = 0;
  #backup;

  constructor(w) {
    this.w = w;
    this.model = new Model(w.clock.now);
  }

  async begin() {
    const { w, model } = this;
    await this.configure();
    await w.alice.share('invitation', CAST.at(-1), { bucket: 'archive' });
    for (const person of model.people) await this.#enter(person);
    const { editors, members } = model.list;
    this.list = await w.alice.must('POST', '/lists', { name: 'The list', editors, members });
    model.list.name = this.list.recipient;
  }

  async play(step) {
    const done = this.model.play(step);
    await this[done.kind](done);
    return done;
  }

  nothing() {}

  wait({ seconds }) {
    return this.w.clock.advance(seconds);
  }

  configure() {
    const { config } = this.w;
    const {
      owners,
      admins,
      auditors,
      stewards,
      private: closed,
      dormantAfter,
      guestsMayPassOn,
      maxLifetime,
      ...policy
    } = structuredClone(this.model.config);
    for (const tenant of Object.values(config.tenants)) tenant.dormantAfter = dormantAfter && `${dormantAfter}s`;
    // So many folders take another query than a few do.
    for (const name of SPARE_OWNERS)
      for (let index = 0; index < 5; index++) owners[`spare/${name}/${'é😀'.repeat(index)}x/`] = [name];
    Object.assign(config.buckets.reports, {
      owners,
      stewards,
      private: closed,
      policy: { ...policy, maxLifetime: maxLifetime && `${maxLifetime}s` },
    });
    config.admins = ['ops@acme.example', ...admins];
    config.auditors = auditors;
    config.guests.mayPassOn = guestsMayPassOn;
    return this.w.server.reload();
  }

  async sign({ link, opened }) {
    const { to, can, hops, only, nbf, exp, parent, signingKey } = link;
    Object.assign(
      link,
      signOutside(this.w.url, signingKey, `reports/${link.key}`, { to, can, hops, only, nbf, exp, via: parent?.code }),
    );
    if (opened) await this.w.visitor().fetch(link.url);
  }

  async create({ link, expected }) {
    const { key, to, can, hops, only, nbf, exp, parent, signer } = link;
    const times = { expiresAt: new Date(exp * 1000), notBefore: nbf && new Date(nbf * 1000) };
    const answer = await signer.browser.api('POST', '/links', {
      bucket: 'reports',
      key,
      to,
      can,
      hops,
      only,
      via: parent?.code,
      ...times,
    });
    expect(outcomeOf(answer), expected, `${signer.address} creating a link to ${key}`);
    Object.assign(link, { code: answer.json.code, url: answer.json.url, shortUrl: answer.json.shortUrl });
  }

  async revoke({ link, person, expected }) {
    expect(outcomeOf(await person.browser.api('DELETE', `/links/${link.code}`)), expected, 'revoking');
  }

  async renew({ link, person, until, expected }) {
    const answer = await person.browser.api('POST', `/links/${link.code}/renew`, { expiresAt: new Date(until * 1000) });
    expect(outcomeOf(answer), expected, 'renewing');
  }

  async offer({ link, person, by, expected }) {
    expect(
      outcomeOf(await by.browser.api('POST', `/links/${link.code}/offer`, { to: person.address })),
      expected,
      'offering',
    );
  }

  adopt(done) {
    return this.approve(done);
  }

  async control({ link, person, change, expected }) {
    const answer = await person.browser.api('PATCH', `/links/${link.code}/controls`, change);
    expect(outcomeOf(answer), expected, `${person.address} setting ${JSON.stringify(change)}`);
  }

  async approve({ kind, link, person, expected }) {
    expect(outcomeOf(await person.browser.api('POST', `/links/${link.code}/${kind}`, {})), expected, kind);
  }

  decline(done) {
    return this.approve(done);
  }

  enlist({ by, change }) {
    return by.browser.must('PATCH', `/lists/${this.list.id}`, { ...change, notify: false });
  }

  async rename({ person }) {
    const account = this.#accountOf({ address: person.former.at(-1) });
    Object.assign(account, { claims: { sub: account.email, ...account.claims }, email: person.address });
    person.browser.email = person.address;
    await person.browser.signIn();
  }

  suspend({ kind, person }) {
    return this.w.ops.must('POST', `/people/${person.address}/${kind}`, {});
  }

  resume(done) {
    return this.suspend(done);
  }

  async regroup({ person }) {
    this.#accountOf(person).groups = person.groups.map((group) => group.split('/')[1]);
    await person.browser.signIn();
  }

  async rebind({ kind, person }) {
    await this.w.ops.must('POST', `/people/${person.address}/${kind}`, {});
    this.#accountOf(person).claims = { sub: `account ${++this.#accounts}` };
    await this.#enter(person);
  }

  reset(done) {
    return this.rebind(done);
  }

  async erase({ person }) {
    const { address } = person;
    await changePerson(this.w, address, 'erase');
    expect(await tracesOf(this.w, `"${address}"`, `to=${encodeURIComponent(address)}`), [], 'traces');
    this.#accountOf(person).claims = { sub: `account ${++this.#accounts}` };
    await this.#enter(person);
  }

  async backUp() {
    this.#backup = { file: await backUp(this.w), state: await stateOf(this.w) };
  }

  async restore({ lost }) {
    const { w, model } = this;
    const [before, trail] = [await stateOf(w), await exportTrail(w)];
    expect(
      (await w.server.command(...(await putBack(w, this.#backup.file)), '--replay', trail)).err,
      '',
      'the restore',
    );
    expectRestored(this.#backup.state, before, await stateOf(w));
    await w.server.start();
    w.ops = await w.signIn(w.ops.email);
    for (const person of model.people) {
      // The suspended cannot sign in, and their session is what shows that they are refused.
      if (person.suspended) await this.resume({ kind: 'resume', person });
      await this.#enter(person);
      if (person.suspended) await this.suspend({ kind: 'suspend', person });
    }
    for (const { url } of lost) expect((await w.ops.fetch(url)).status, 410, `the lost ${url}`);
  }

  async retireKey({ kind, person, key }) {
    await person.browser.must(
      ...(kind === 'retireKey' ? ['POST', `/keys/${key.id}/retire`] : ['DELETE', `/keys/${key.id}`]),
    );
    Object.assign(person.offlineKey, await person.browser.must('POST', '/keys', {}));
  }

  revokeKey(done) {
    return this.retireKey(done);
  }

  #accountOf({ address }) {
    return Object.values(this.w.accounts)
      .flat()
      .find(({ email }) => email === address);
  }

  async #enter(person) {
    person.browser = await (this.#accountOf(person)
      ? this.w.signIn(person.address)
      : this.w.signInGuest(person.address));
    person.credential = await person.browser.must('POST', '/credentials', {});
    if (!person.offlineKey.id) Object.assign(person.offlineKey, await person.browser.must('POST', '/keys', {}));
  }
}

/** Every row is as it was when the database was lost, but for the links and signing keys that the backup lacks. */
function expectRestored(backedUp, lost, restored) {
  const kept = [...backedUp.links, ...restored.signing_keys].map((row) => JSON.parse(row));
  const ids = new Set(kept.map(({ code, id }) => code ?? id));
  const isKept = {
    links: ({ code }) => ids.has(code),
    link_signers: ({ link_id }) => link_id <= backedUp.links.length,
    signing_keys: ({ id }) => ids.has(id),
  };
  for (const [table, rows] of Object.entries(lost))
    expect(
      restored[table],
      rows.filter((row) => isKept[table]?.(JSON.parse(row)) ?? true),
      table,
    );
}
