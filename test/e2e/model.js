import fc from 'fast-check';
import { signOutside } from '../support/outside-signer.js';
import { until } from '../support/processes.js';

const sometimes = (value, rarity = 6) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: rarity }, { arbitrary: value, weight: 1 });
const pick = fc.noBias(fc.nat(999));
const signing = fc.record({
  kind: fc.constant('sign'),
  parent: pick,
  stranger: sometimes(pick, 8),
  to: pick,
  key: sometimes(fc.constantFrom('m/', 'm/a/', 'm/a/f', 'm/ab/'), 2),
  can: sometimes(fc.constantFrom('rd', 'd', 'rwd'), 1),
  hops: sometimes(fc.nat(2)),
  only: sometimes(fc.constantFrom('acme.example', 'partner.example'), 8),
  early: sometimes(fc.constant(true), 14),
});
const change = fc.record({
  kind: fc.constantFrom('revoke', 'lapse', 'lapse', 'renew', 'suspend', 'resume'),
  target: pick,
});

export const steps = fc.noBias(
  fc.array(fc.oneof({ arbitrary: signing, weight: 4 }, { arbitrary: change, weight: 1 }), {
    minLength: 10,
    maxLength: 16,
  }),
);

const ORDER = [
  'revoked',
  'not-owner',
  'broken-chain',
  'outside-scope',
  'too-deep',
  'suspended',
  'not-yet-valid',
  'expired',
];
const GROUPS = { 'group:partner/audit team': 'bob@partner.example', 'group:acme/finance': 'alice@acme.example' };

/** The laws once more, written another way: it walks down a chain and carries what is left. Person 0 is the owner. */
export class Model {
  links = [];
  suspended = new Set();

  constructor(addresses) {
    this.addresses = addresses;
    this.recipients = [...addresses, ...Object.keys(GROUPS), 'domain:partner.example'];
  }

  means(recipient, person) {
    const address = this.addresses[person];
    return [recipient, GROUPS[recipient]].includes(address) || recipient === `domain:${address.split('@')[1]}`;
  }

  walk(link) {
    const { parent, signer } = link;
    const above = parent
      ? this.walk(parent)
      : { faults: [], can: 'rwd', room: 32, fences: [], holds: (person) => person === 0 };
    const faults = [
      link.revoked && 'revoked',
      !above.holds(signer) && (parent ? 'broken-chain' : 'not-owner'),
      parent &&
        link.key !== parent.key &&
        !(parent.key.endsWith('/') && link.key.startsWith(parent.key)) &&
        'outside-scope',
      above.room === 0 && 'too-deep',
      this.suspended.has(signer) && 'suspended',
      link.early && 'not-yet-valid',
      link.lapsed && 'expired',
    ];
    return {
      faults: [...above.faults, ...faults],
      can: [...(link.can ?? 'r')].filter((right) => above.can.includes(right)),
      room: Math.min(above.room - 1, link.hops ?? 99),
      fences: link.only ? [...above.fences, link.only] : above.fences,
      holds: (person) =>
        this.means(link.to, person) && above.fences.every((domain) => this.addresses[person].endsWith(`@${domain}`)),
    };
  }

  /** The shortener takes a link whose chain holds, `nbf` and suspension aside. */
  isStorable(link) {
    return !this.walk(link).faults.some((fault) => fault && fault !== 'suspended' && fault !== 'not-yet-valid');
  }

  verdict(link, person, right) {
    const { faults, holds, can } = this.walk(link);
    const fault = ORDER.find((reason) => faults.includes(reason));
    if (fault) return fault;
    if (this.suspended.has(person)) return 'suspended';
    if (!holds(person)) return 'wrong-recipient';
    return can.includes(right) ? 'allowed' : 'not-permitted';
  }

  /** Takes one step, here and on the server. */
  async play(step, { w, cast, keys }) {
    const stored = this.links.filter((link) => link.stored);
    if (step.kind === 'sign') {
      const parent = stored[stored.length - 1 - (step.parent % 4)];
      const holder = parent ? cast.findIndex((_, person) => this.means(parent.to, person)) : 0;
      const link = {
        ...step,
        parent,
        signer: step.stranger === undefined ? holder : step.stranger % cast.length,
        to: this.recipients[step.to % this.recipients.length],
      };
      link.key ??= parent?.key ?? 'm/';
      const { to, can, hops, only, early } = link;
      const nbf = early && Math.floor(Date.now() / 1000) + 1800;
      Object.assign(
        link,
        signOutside(w.url, keys[link.signer], `reports/${link.key}`, { to, can, hops, only, nbf, via: parent?.code }),
      );
      await w.visitor().fetch(link.url);
      this.links.push({ ...link, stored: this.isStorable(link) });
    } else if (step.kind === 'suspend' || step.kind === 'resume') {
      const person = step.kind === 'resume' ? ([...this.suspended][0] ?? 0) : step.target % cast.length;
      await w.ops.must('POST', `/people/${cast[person].email}/${step.kind}`, {});
      this.suspended[step.kind === 'suspend' ? 'add' : 'delete'](person);
    } else {
      const link =
        (step.kind === 'renew' && stored.find(({ lapsed }) => lapsed)) || stored[step.target % stored.length];
      if (link) await this.change(step.kind, link, w.ops, cast[link.signer]);
    }
  }

  async change(kind, link, admin, signer) {
    if (kind === 'revoke') {
      await admin.must('DELETE', `/links/${link.code}`);
      link.revoked = true;
    } else if (!this.suspended.has(link.signer) && !this.walk(link).faults.includes('revoked')) {
      const end = (Math.floor(Date.now() / 1000) + (kind === 'lapse' ? 2 : 3600)) * 1000;
      await signer.must('POST', `/links/${link.code}/renew`, { expiresAt: new Date(end) });
      link.lapsed = kind === 'lapse';
      if (link.lapsed) await until(() => Date.now() >= end);
    }
  }
}
