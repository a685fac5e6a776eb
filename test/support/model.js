import {
  ancestorsOf,
  applyChange,
  awaited,
  binding,
  keepControls,
  mayLoosen,
  objectionTo,
  valuesOn,
} from './model-controls.js';

export const HOUR = 3600;
export const LIMITS = { maxDepth: 32, maxLifetime: 72 * HOUR, signerFreshness: 48 * HOUR };
export const CAST = [
  'alice@acme.example',
  'dana@acme.example',
  'bob@partner.example',
  'carol@partner.example',
  'gus@guest.example',
];
export const KEYS = ['m/', 'm/a/', 'm/a/f', 'm/ab/', 'm/dana@acme.example/'];
export const [ALICE, DANA, BOB, CAROL, GUS] = CAST;
export const [FINANCE, AUDIT] = ['group:acme/finance', 'group:partner/audit team'];
/** They also own folders that no history touches. */
export const SPARE_OWNERS = [DANA, 'domain:partner.example'];
const ERASED = 'erased@erased.invalid';
export const LIST = `list:${'a'.repeat(24)}`;

const ORDER = [
  'bad-signature',
  'revoked',
  'not-owner',
  'broken-chain',
  'outside-scope',
  'too-deep',
  'not to one address',
  'not their list',
  'suspended',
  'dormant',
  'not-yet-valid',
  'expired',
  'wrong-recipient',
  'paused',
  'awaiting-approval',
];
/** What can pass while the chain stays sound. */
const RESTING = ['suspended', 'dormant', 'not-yet-valid', 'paused', 'awaiting-approval'];
export const inside = (outer, key) => key === outer || (outer.endsWith('/') && key.startsWith(outer));
const domainOf = (name) => name.split(/[@:]/).at(-1);

/** The laws once more, with no code of Legate's and in another shape: it walks down a chain and carries what is left. */
export class Model {
  #backedUp;
  links = [];
  list = { name: LIST, editors: [ALICE, BOB], members: [CAROL, GUS] };
  config = {
    can: 'rwd',
    admins: [],
    auditors: [],
    stewards: [],
    private: [],
    guestsMayPassOn: false,
    owners: { 'm/': [ALICE], 'm/a/': [DANA], 'm/{email}/': [FINANCE] },
  };

  constructor(now) {
    this.now = now;
    this.people = CAST.map((address) =>
      this.#newPerson(address, { [ALICE]: [FINANCE], [BOB]: [AUDIT] }[address] ?? []),
    );
  }

  get stored() {
    return this.links.filter((link) => link.stored);
  }

  means(name, { address, former, groups }) {
    if (name === this.list.name) return [address, ...former].some((each) => this.list.members.includes(each));
    return name === address || former.includes(name) || name === `domain:${domainOf(address)}` || groups.includes(name);
  }

  owns(person, key) {
    const covers = (folder) => key.startsWith(folder) && folder.startsWith(this.fenceOf(key));
    return Object.entries(this.config.owners).some(
      ([folder, names]) =>
        [person.address, ...person.former].some((address) => covers(folder.replace('{email}', address))) &&
        names.some((name) => this.means(name, person)),
    );
  }

  edits(person) {
    return !person.ended && this.list.editors.some((name) => this.means(name, person));
  }

  managesAsOwner(person, link) {
    const wasAnothers = [...ancestorsOf(link), link].some(
      ({ signer, to, orphaned }) =>
        (signer.ended && signer !== person && signer.address === person.address) || (orphaned && to === person.address),
    );
    return this.owns(person, link.key) && !wasAnothers;
  }

  /** The private folder that a key lies in, or nothing. None of the cast's lies in another. */
  fenceOf(key) {
    const folders = this.config.private.map((folder) => folder.replace('{email}', /[^/]*@[^/]*/.exec(key)?.[0]));
    return folders.find((folder) => key.startsWith(folder)) ?? '';
  }

  isDormant({ address, signedInAt }) {
    return address !== GUS && this.now - signedInAt >= (this.config.dormantAfter ?? Infinity);
  }

  isNamed(role, person) {
    return !!person && this.config[role].some((name) => this.means(name, person));
  }

  /** Where someone could hang a link from: `[undefined]` as an owner, or `[a link above]`. Empty if nowhere. */
  placesFor(link, person) {
    return [undefined, ...ancestorsOf(link)]
      .filter((place) => this.verdict('pass-on', place, person, { key: link.key }) === 'allowed')
      .slice(0, 1);
  }

  /** What is left at a link, or with none, what the policy gives an owner of `key`. */
  walk(link, key, asSigned = false) {
    const { can, only, hops = LIMITS.maxDepth, maxLifetime = LIMITS.maxLifetime, guestsMayPassOn } = this.config;
    if (!link) {
      const holds = (person) => this.owns(person, key);
      return {
        faults: [],
        can: [...can],
        room: hops,
        fences: only ? [only] : [],
        signers: [],
        opens: 0,
        ends: Infinity,
        holds,
      };
    }
    const { parent, signer, signingKey } = link;
    const above = this.walk(parent, link.key, asSigned);
    const narrowed = (name, isKept) => (asSigned ? [] : valuesOn(link, name, isKept));
    const revoked = link.revoked || signingKey.revoked || signer.ended;
    const ends = Math.min(above.ends, link.exp, (link.startedAt ?? this.now) + maxLifetime);
    const opens = Math.max(above.opens, link.nbf ?? 0);
    const first = above.first ?? link;
    const isFenced = !first.key.startsWith(this.fenceOf(link.key));
    const isDormant = this.isDormant(signer);
    const isUnentitled = !above.holds(signer) || isFenced || (parent && signer.address === GUS && !guestsMayPassOn);
    const fences = [...above.fences, ...(link.keptFences ?? []), ...narrowed('only', true)];
    const faults = [
      !link.stored &&
        !revoked &&
        (signingKey.retired || this.now - signer.signedInAt > LIMITS.signerFreshness) &&
        'bad-signature',
      revoked && 'revoked',
      !above.holds(signer) && (parent ? 'broken-chain' : 'not-owner'),
      parent && (!inside(parent.key, link.key) || isFenced) && 'outside-scope',
      (above.room <= 0 || (parent && signer.address === GUS && !guestsMayPassOn)) && 'too-deep',
      narrowed('hops').some((hops) => hops < 0) && 'too-deep',
      !link.stored && link.to.includes(':') && binding(parent, 'passOn').length > 0 && 'not to one address',
      !link.stored && link.to === this.list.name && !this.edits(signer) && 'not their list',
      (signer.suspended || signer.ended) && 'suspended',
      isDormant && 'dormant',
      !link.stored && this.people.some(({ former }) => former.includes(link.to)) && 'wrong-recipient',
      this.now < opens && 'not-yet-valid',
      this.now >= ends && 'expired',
      narrowed('paused').length > 0 && 'paused',
      awaited(this, link).length > 0 && 'awaiting-approval',
    ];
    return {
      faults: [...above.faults, ...faults],
      can: [...link.can].filter((right) => [above.can, ...narrowed('can')].every((can) => can.includes(right))),
      room: Math.min(above.room - 1, link.hops ?? Infinity, ...narrowed('hops')),
      ownRoom: Math.min((above.ownRoom ?? Infinity) - 1, link.hops ?? Infinity),
      first,
      isStranded: signer.suspended || signer.ended || isDormant || isUnentitled,
      fences: [...fences, ...(link.only ? [link.only] : []), ...narrowed('only', false)],
      signers: [...above.signers, signer],
      opens,
      ends,
      above,
      holds: (person) =>
        !link.orphaned &&
        this.means(link.to, person) &&
        fences.every((list) => list.includes(domainOf(person.address))),
    };
  }

  /** `allowed`, or the code of the refusal. */
  verdict(purpose, link, person, { key = link?.key, needs = '', until, change = { paused: true }, ip } = {}) {
    const left = this.walk(link, key);
    const isFenced = link && !left.first.key.startsWith(this.fenceOf(key));
    const isAsked = ['use', 'continue', 'hold', 'pass-on', 'accept'].includes(purpose);
    const faults = [...left.faults, isAsked && link && (isFenced || !inside(link.key, key)) && 'outside-scope'];
    const counts = (fault) => fault !== 'wrong-recipient' || ['use', 'continue', 'create', 'store'].includes(purpose);
    const chain = (...aside) =>
      ORDER.find((fault) => faults.includes(fault) && counts(fault) && !aside.includes(fault))?.replace(
        /^not .*/,
        'not-permitted',
      );
    const readsAll = () => this.isNamed('admins', person) || this.isNamed('auditors', person);
    const shutOut = () =>
      this.fenceOf(key) !== '' &&
      (isFenced || !this.owns(left.first.signer, left.first.key)) &&
      !(person && (readsAll() || this.owns(person, key))) &&
      'unknown-link';
    const isOffered = () =>
      link.offeredTo &&
      this.means(link.offeredTo, person) &&
      (this.owns(person, key) || ancestorsOf(link).some((above) => this.walk(above).holds(person)));
    const present = () => (!person && 'sign-in-required') || (person.suspended && 'suspended');
    const holder = () => present() || (!left.holds(person) && (link ? 'wrong-recipient' : 'not-owner'));
    const manages = () =>
      left.signers.includes(person) || this.managesAsOwner(person, link) || this.isNamed('admins', person);
    const hasPart = () => left.holds(person) || manages() || this.isNamed('auditors', person) || isOffered();
    const unapproved = () =>
      left.faults.includes('awaiting-approval') &&
      !(person && (manages() || this.isNamed('auditors', person) || isOffered())) &&
      'unknown-link';
    const stranger = () => (!(person && hasPart()) && 'unknown-link') || shutOut() || unapproved();
    const unrevoked = () => (left.faults.includes('revoked') && 'revoked') || present();
    const ruler = () => stranger() || (!manages() && 'not-permitted') || unrevoked();
    const approver = () =>
      awaited(this, link).length > 0 &&
      !awaited(this, link).some((control) => mayLoosen(this, person, control)) &&
      'not-permitted';
    const elsewhere = () =>
      ip && binding(link, 'networks').some(({ value }) => !value.includes(`${ip}/32`)) && 'wrong-network';
    const unaccepted = () =>
      ip && binding(link, 'terms').some(({ id }) => !person.accepted.includes(id)) && 'terms-required';
    const isSpent = (name, right) => needs.includes(right) && binding(link, name).some(({ value }) => value === 0);
    const newSigner = () => unrevoked() || (link.storedSuspended && 'not-permitted');
    const lacks = (rights, from) => [...rights].some((right) => !from.can.includes(right)) && 'not-permitted';
    const use = () => chain() || holder() || elsewhere() || unaccepted() || lacks(needs, left);
    const outsideFence = () =>
      !/^(group|list):/.test(link.to) && left.above.fences.some((list) => !list.includes(domainOf(link.to)));
    const refusals = {
      use: () =>
        use() ||
        (!key.endsWith('/') && isSpent('maxDownloads', 'r') && 'used-up') ||
        (isSpent('maxUploadBytes', 'w') && 'too-large'),
      continue: use,
      hold: () => stranger() || chain('not-yet-valid') || holder(),
      receive: () => shutOut() || unapproved() || holder(),
      control: () => ruler() || objectionTo(this, person, link, change, this.walk(link, key, true)),
      approve: () => ruler() || approver(),
      decline: () => ruler() || (awaited(this, link).length === 0 && 'invalid-request') || approver(),
      accept: () => chain('not-yet-valid') || holder() || elsewhere(),
      ask: () =>
        chain('not-yet-valid', 'expired', 'paused') ||
        present() ||
        ((link.signer === person || (this.means(link.to, person) && !faults.includes('expired'))) && 'not-permitted'),
      answer: () => stranger() || (link.signer !== person && 'not-permitted') || unrevoked(),
      edit: () => present() || (!this.edits(person) && 'not-found'),
      see: () => stranger() || present(),
      manage: () => stranger() || (!manages() && 'not-permitted') || present(),
      inspect: () => stranger() || (!manages() && !readsAll() && 'not-permitted') || present(),
      offer: () => stranger() || (!manages() && 'not-permitted') || newSigner(),
      adopt: () =>
        stranger() ||
        newSigner() ||
        (!(isOffered() || (manages() && left.isStranded)) && 'not-permitted') ||
        (this.isDormant(person) && 'dormant') ||
        (this.placesFor(link, person).length === 0 && 'not-permitted'),
      steward: () => present() || (!this.isNamed('stewards', person) && 'not-permitted'),
      oversee: () => present() || (!this.owns(person, key) && !readsAll() && 'not-permitted'),
      create: () =>
        chain('not-yet-valid', 'awaiting-approval') ||
        (left.above.faults.includes('awaiting-approval') && 'awaiting-approval') ||
        (left.opens >= left.ends && 'invalid-request') ||
        lacks(
          [...link.can].filter((right) => valuesOn(link, 'can').every((can) => can.includes(right))),
          left.above,
        ) ||
        (outsideFence() && 'wrong-recipient'),
      store: () => chain(...RESTING),
      'pass-on': () =>
        chain('not-yet-valid') ||
        holder() ||
        ((left.room <= 0 || (link && person.address === GUS && !this.config.guestsMayPassOn)) && 'too-deep') ||
        (left.can.length === 0 && 'not-permitted') ||
        (left.opens >= left.ends && 'invalid-request'),
      renew: () =>
        stranger() ||
        (link.signer !== person && 'not-permitted') ||
        chain(...RESTING, 'expired') ||
        present() ||
        (until &&
          left.opens >= Math.min(until, this.now + (this.config.maxLifetime ?? LIMITS.maxLifetime)) &&
          'invalid-request'),
      notify: () => stranger() || (link.signer !== person && 'not-permitted') || chain('not-yet-valid') || present(),
      cite: () => chain(...RESTING, 'revoked', 'too-deep', 'not to one address', 'expired'),
      enter: present,
      administer: () => present() || (!this.isNamed('admins', person) && 'not-permitted'),
    };
    return refusals[purpose]() || 'allowed';
  }

  /** As the API answers, which turns a suspended caller away before anything else. */
  answer(purpose, link, person, more) {
    return person.suspended ? 'suspended' : this.verdict(purpose, link, person, more);
  }

  /** What someone's first visit does to a link that was signed offline. */
  open(link) {
    if (!link.stored && this.verdict('store', link) === 'allowed')
      Object.assign(link, {
        awaits: awaited(this, link).map(({ id }) => id),
        stored: true,
        startedAt: this.now,
        storedSuspended: link.signer.suspended,
      });
  }

  /** Takes one step. It returns what was done, with the answer that it should get, for a server to follow. */
  play(step) {
    const { kind } = step;
    if (kind === 'sign' || kind === 'create') return this.#link(step);
    if (kind === 'revoke' || kind === 'renew') return this.#changeLink(step);
    if (kind === 'offer' || kind === 'adopt') return this.#handOver(step);
    if (['control', 'approve', 'decline', 'accept'].includes(kind)) return this.#rule(step);
    if (kind === 'enlist') return this.#enlist(step);
    if (kind === 'erase') return this.#erase(step);
    if (kind === 'backUp' || kind === 'restore') return this.#keepOrLose(step);
    if (kind === 'wait') this.now += step.seconds;
    else if (kind === 'configure') Object.assign(this.config, step.change);
    else return this.#changePerson(step);
    return step;
  }

  #newPerson(address, groups) {
    return { address, former: [], groups, signedInAt: this.now, offlineKey: {}, suspended: false, accepted: [] };
  }

  #link({ kind, parent: place, stranger, opensIn, lasts, opened, ...terms }) {
    const { stored, people } = this;
    const parent = place === undefined ? undefined : stored[stored.length - 1 - (place % Math.min(4, stored.length))];
    const key = terms.key ?? parent?.key ?? 'm/';
    const rightful = people.findLast((person) => this.walk(parent, key).holds(person));
    const signer = (stranger === undefined && rightful) || people[(stranger ?? 0) % people.length];
    const signingKey = kind === 'sign' ? signer.offlineKey : {};
    const link = {
      ...terms,
      to: terms.to === LIST ? this.list.name : terms.to,
      key,
      parent,
      signer,
      signingKey,
      exp: this.now + lasts,
      nbf: opensIn && this.now + opensIn,
    };
    const expected = kind === 'create' ? this.answer('create', link, signer) : 'allowed';
    if (expected === 'allowed') this.links.push(link);
    if (expected === 'allowed' && (opened || kind === 'create')) this.open(link);
    return { kind, link, opened, expected };
  }

  #changeLink({ kind, link: place, stranger }) {
    const lapsed = kind === 'renew' && this.stored.find((link) => this.walk(link).faults.includes('expired'));
    const link = lapsed || this.stored[place % this.stored.length];
    if (!link) return { kind: 'nothing' };
    const person =
      stranger === undefined && !link.signer.ended ? link.signer : this.people[(stranger ?? 0) % CAST.length];
    const until = this.now + 100 * HOUR;
    const expected = this.answer(kind === 'revoke' ? 'manage' : 'renew', link, person, { until });
    if (expected === 'allowed')
      Object.assign(link, kind === 'revoke' ? { revoked: true } : { exp: until, startedAt: this.now });
    return { kind, link, person, until, expected };
  }

  /** Unless a stranger is asked for, it picks a link and a person that it is allowed for, if there are any. */
  #rule({ kind, link: place, person: other, stranger, change }) {
    const pairs = this.stored.flatMap((link) => this.people.map((person) => [link, person]));
    const isIdle = (link) => {
      if (kind === 'control')
        return Object.entries(change).some(([name, value]) => value === null && valuesOn(link, name).length === 0);
      return (kind === 'accept' ? binding(link, 'terms') : awaited(this, link)).length === 0;
    };
    const fitting = pairs.filter(
      ([link, person]) => !isIdle(link) && this.verdict(kind, link, person, { change }) === 'allowed',
    );
    const choice = stranger === undefined && fitting.length > 0 ? fitting : pairs;
    const [link, person] = choice[(place + other) % choice.length] ?? [];
    if (!link) return { kind: 'nothing' };
    const expected = this.answer(kind, link, person, { change });
    const effects = {
      control: () => applyChange(this, person, link, change),
      approve: () =>
        (link.awaits = awaited(this, link).flatMap((control) => (mayLoosen(this, person, control) ? [] : control.id))),
      decline: () => (link.revoked = true),
      accept: () => person.accepted.push(...binding(link, 'terms').map(({ id }) => id)),
    };
    if (expected === 'allowed') effects[kind]();
    return { kind, link, person, change, expected };
  }

  /** Puts someone on the list, or takes them off. */
  #enlist({ kind, person: place }) {
    const [by, person] = [
      this.people.find((each) => this.edits(each) && !each.suspended),
      this.people[place % CAST.length],
    ];
    if (!by) return { kind: 'nothing' };
    const others = this.list.members.filter((name) => !this.means(name, person));
    const isOn = others.length < this.list.members.length;
    this.list.members = isOn ? others : [...others, person.address];
    return { kind, by, change: { [isOn ? 'remove' : 'add']: [person.address] } };
  }

  #handOver({ kind, link: place, person: other, stranger }) {
    const { stored, people } = this;
    const pairs = stored.flatMap((link) => people.map((person) => [link, person]));
    const fitting = pairs.filter(([link, person]) =>
      kind === 'adopt'
        ? this.verdict(kind, link, person) === 'allowed'
        : person !== link.signer && this.placesFor(link, person).length > 0,
    );
    const choice = stranger === undefined && fitting.length > 0 ? fitting : pairs;
    const [link, person] = choice[(place + other) % choice.length] ?? [];
    if (!link || (kind === 'offer' && link.signer.ended)) return { kind: 'nothing' };
    const expected = this.answer(kind, link, kind === 'adopt' ? person : link.signer);
    const done = { kind, link, person, by: link.signer, expected };
    if (expected !== 'allowed') return done;
    if (kind === 'offer') return Object.assign(link, { offeredTo: person.address }) && done;

    const [parent] = this.placesFor(link, person);
    const between = ancestorsOf(link).slice(ancestorsOf(link).indexOf(parent) + 1);
    const { ownRoom } = this.walk(link);
    keepControls(link, between);
    for (const { can, nbf = 0, exp, startedAt, only, keptFences = [] } of between) {
      link.can = [...link.can].filter((right) => can.includes(right)).join('');
      link.nbf = Math.max(link.nbf ?? 0, nbf) || undefined;
      link.exp = Math.min(link.exp, exp, startedAt + (this.config.maxLifetime ?? LIMITS.maxLifetime));
      link.keptFences = [...(link.keptFences ?? []), ...keptFences, ...(only ? [only] : [])];
    }
    Object.assign(link, {
      parent,
      signer: person,
      signingKey: {},
      offeredTo: undefined,
      hops: ownRoom === Infinity ? undefined : ownRoom,
    });
    return done;
  }

  /** A reset, after which nothing bears the address. It picks someone at a provider whom the config does not name. */
  #erase({ person: place }) {
    const { owners, admins, auditors, stewards } = this.config;
    const named = [ALICE, GUS, ...Object.values(owners).flat(), ...admins, ...auditors, ...stewards, ...SPARE_OWNERS];
    const free = this.people.filter((each) => !each.suspended && !named.includes(each.former[0] ?? each.address));
    const erased = free[place % free.length];
    if (!erased) return { kind: 'nothing' };
    const names = [erased.address, ...erased.former];
    const { person } = this.#changePerson({ kind: 'reset', person: this.people.indexOf(erased) });
    for (const link of this.links) {
      if (link.stored && names.includes(link.to)) link.to = ERASED;
      if (link.signer.ended && names.includes(link.signer.address)) link.signer.address = ERASED;
    }
    return { kind: 'erase', person };
  }

  /** A restore loses the links and the keys that were made since the backup, and everyone signs in again. */
  #keepOrLose({ kind }) {
    if (kind === 'backUp') {
      const keys = [...this.people.map(({ offlineKey }) => offlineKey), ...this.links.map((link) => link.signingKey)];
      this.#backedUp = new Set([...this.stored, ...keys]);
      return { kind };
    }
    const has = (thing) => !thing || this.#backedUp.has(thing);
    const lost = this.stored.filter((link) => !has(link));
    this.links = this.links.filter((link) => (link.stored ? has(link) : has(link.parent) && has(link.signingKey)));
    for (const person of this.people)
      Object.assign(person, { signedInAt: this.now, offlineKey: has(person.offlineKey) ? person.offlineKey : {} });
    return { kind, lost };
  }

  #changePerson({ kind, person: place }) {
    // The guest has no account at a provider to change.
    const index = place % (['regroup', 'rebind', 'reset', 'rename'].includes(kind) ? CAST.length - 1 : CAST.length);
    let person = (kind === 'resume' && this.people.find(({ suspended }) => suspended)) || this.people[index];
    if (kind === 'suspend' || kind === 'resume') {
      person.suspended = kind === 'suspend';
    } else if (kind === 'reset') {
      person.ended = true;
      const freed = [person.address, ...person.former.splice(0)];
      for (const role of ['members', 'editors'])
        this.list[role] = this.list[role].filter((name) => !freed.includes(name));
      for (const link of this.stored) {
        if (freed.includes(link.to)) Object.assign(link, { revoked: true, orphaned: true });
        if (freed.includes(link.offeredTo)) link.offeredTo = undefined;
      }
      person = this.people[index] = this.#newPerson(person.address, person.groups);
    } else if (person.suspended) {
      return { kind: 'nothing' };
    } else if (kind === 'rename') {
      person.former.push(person.address);
      Object.assign(person, { address: `new.${person.address}`, signedInAt: this.now });
    } else if (kind === 'regroup') {
      const groups = person.groups.length > 0 ? [] : [person.address.endsWith('@acme.example') ? FINANCE : AUDIT];
      Object.assign(person, { groups, signedInAt: this.now });
    } else {
      const key = person.offlineKey;
      key[kind === 'revokeKey' ? 'revoked' : 'retired'] = true;
      Object.assign(person, { offlineKey: {} }, kind === 'rebind' && { signedInAt: this.now });
      return { kind, person, key };
    }
    return { kind, person };
  }
}
