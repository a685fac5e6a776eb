import fc from 'fast-check';
import { collect } from '../../dist/sequences/paging.js';
import { histories, LEAVING, ROOM } from '../support/histories.js';
import { inside, KEYS } from '../support/model.js';
import { sdkClient, sendSigned } from '../support/s3-client.js';
import { useWorld } from '../support/world.js';
import { expect, MODEL_LIMITS, outcomeOf, Stage } from './model-stage.js';

const isFolder = (key) => key.endsWith('/');
/** An object that exists, and that only what covers `key` reaches. */
const probeOf = (key) => (isFolder(key) ? `${key}probe` : key);
const codesOf = (links) => links.map(({ code }) => code).sort();
const isOwnName = (to, { address, former }) => to === address || former.includes(to);
let added = 0;

/** Every item of a list, in pages of two, none of which may be short while more follow. */
function allOf(browser, path) {
  return collect(async (after) => {
    const page = await browser.must('GET', `${path}&limit=2${after ? `&after=${after}` : ''}`);
    if (page.next || after) expect(page.items.length >= (page.next ? 2 : 1), true, `a full page of ${path}`);
    return page;
  });
}

async function checkUses({ w, model }, seen) {
  for (const link of model.links) {
    model.open(link);
    const probe = isFolder(link.key) ? `${link.shortUrl}/probe` : link.shortUrl;
    const uses = () => [
      [isFolder(link.key) ? 'list' : 'read', 'r', 'GET', link.url],
      ...(link.stored
        ? [
            ['read', 'r', 'GET', probe],
            ['overwrite', 'wd', 'PUT', probe],
            ['delete', 'd', 'DELETE', probe],
          ]
        : []),
      ...(link.stored && isFolder(link.key) ? [['add', 'w', 'PUT', `${link.shortUrl}/new/${++added}`]] : []),
    ];
    for (const person of model.people) {
      for (const [use, needs, method, url] of uses()) {
        let expected = model.verdict('use', link, person, { needs });
        if (
          use === 'overwrite' &&
          expected !== 'allowed' &&
          model.verdict('use', link, person, { needs: 'w' }) === 'allowed'
        )
          expected = 'already-exists';
        expect(
          outcomeOf(await person.browser.fetch(url, { method })),
          expected,
          `${use} by ${person.address} of ${link.url}`,
        );
        if (use === 'delete' && expected === 'allowed') await w.storage.put(probeOf(link.key), 'x');
        seen.add(expected === 'allowed' ? use : expected);
      }
    }
  }
}

async function checkOtherPurposes({ w, model }) {
  for (const link of model.stored) {
    const { code, key } = link;
    const passers = [];
    for (const person of model.people) {
      const { browser } = person;
      const answers = {
        see: await browser.api('GET', `/links/${code}`),
        inspect: await browser.api('GET', `/audit?link=${code}&limit=1`),
        manage: await browser.api('GET', `/links/${code}/revocation?limit=1`),
        hold: await browser.api('POST', '/credentials', { link: code }),
        'pass-on': await browser.fetch(
          `${w.url}/_/share?${new URLSearchParams({ bucket: 'reports', via: code, item: `/${key}` })}`,
        ),
      };
      for (const [purpose, answer] of Object.entries(answers))
        expect(
          outcomeOf(answer),
          model.answer(purpose, link, person),
          `${purpose} by ${person.address} of ${link.url}`,
        );
      if (answers['pass-on'].status === 200) passers.push(person);
    }
    // A group or a domain may have no member in the cast.
    const { mayPassOn } = await w.ops.must('GET', `/links/${code}`);
    if (passers.length > 0 || !link.to.includes(':')) expect(mayPassOn, passers.length > 0, `mayPassOn of ${link.url}`);
  }
}

async function checkLists({ w, model }) {
  const trail = (await allRecords(w.ops)).filter(({ bucket, key }) => bucket === 'reports' && key.startsWith('m/'));
  for (const person of model.people.filter(({ suspended }) => !suspended)) {
    const may = (purpose) => (link) => model.verdict(purpose, link, person) === 'allowed';
    const top = model.stored.find(may('see'));
    const isBelow = (link) => link.parent && (link.parent === top || isBelow(link.parent));
    const lists = {
      '': may('see'),
      '&role=received': may('receive'),
      '&role=managed': may('inspect'),
      '&role=sent': (link) => link.signer === person && may('manage')(link),
      '&role=adoptable': (link) => may('adopt')(link) && !model.walk(link).faults.includes('expired'),
      '&role=approvable': (link) => may('decline')(link) && !model.walk(link).faults.includes('expired'),
      ...(top && { [`&under=${top.code}`]: (link) => isBelow(link) && may('see')(link) }),
    };
    for (const [query, belongs] of Object.entries(lists)) {
      const links = await allOf(person.browser, `/links?bucket=reports${query}`);
      expect(codesOf(links), codesOf(model.stored.filter(belongs)), `the links of ${person.address} ${query}`);
    }

    const inspects = (code, key) =>
      model.stored.some((link) => link.code === code && model.verdict('inspect', link, person, { key }) === 'allowed');
    const readable = trail.filter(
      ({ key, chain }) =>
        model.verdict('oversee', undefined, person, { key }) === 'allowed' || inspects(chain.at(-1)?.code, key),
    );
    const read = (await allRecords(person.browser)).filter(
      ({ bucket, key }) => bucket === 'reports' && key.startsWith('m/'),
    );
    expect(
      read.map(({ seq }) => seq),
      readable.map(({ seq }) => seq),
      `the records of ${person.address}`,
    );
  }
}

const allRecords = (browser) =>
  collect((after) => browser.must('GET', `/audit?limit=1000${after ? `&after=${after}` : ''}`));

/** By real requests, what each person may do at each key, through any link or as an owner. */
async function realRights({ w, model }) {
  const rights = new Map();
  for (const person of model.people) {
    const found = {};
    for (const key of KEYS) {
      const target = `/reports/${probeOf(key).replace('@', '%40')}`;
      const gets = async (method, headers) =>
        (await sendSigned(w.url, person.credential, method, target, { headers })).status !== 403;
      found[key] = [
        (await gets('GET')) && 'r',
        (await gets('PUT', { 'if-none-match': '*' })) && 'w',
        (await gets('DELETE')) && 'd',
      ].filter(Boolean);
      if (found[key].includes('d')) await w.storage.put(probeOf(key), 'x');
    }
    rights.set(person, found);
  }
  return rights;
}

async function checkS3Listings({ w, model }, rights) {
  for (const [person, found] of rights) {
    const s3 = sdkClient(w.url, person.credential);
    const keys = await collect(async (ContinuationToken) => {
      const page = await s3.listObjectsV2({ Bucket: 'reports', MaxKeys: 2, ContinuationToken }).catch((error) => {
        if (error.name !== 'AccessDenied') throw error;
        return {};
      });
      return { items: (page.Contents ?? []).map(({ Key }) => Key), next: page.NextContinuationToken };
    });
    expect(
      keys,
      KEYS.filter((key) => found[key].includes('r'))
        .map(probeOf)
        .sort(),
      `the listing of ${person.address} at ${model.now}`,
    );
  }
}

async function checkWhoHasAccess({ w, model }, rights, seen) {
  for (const key of KEYS) {
    const path = `/access?${new URLSearchParams({ bucket: 'reports', key: probeOf(key) })}`;
    const [links, { owners, ownersCan }] = [await allOf(w.ops, path), await w.ops.must('GET', path)];
    const ways = [...links, ...owners.map((to) => ({ to, can: ownersCan }))];
    for (const [person, found] of rights) {
      // A group or a domain is listed whatever has become of one member.
      const theirs = ways.filter(({ to }) => (person.suspended ? isOwnName(to, person) : model.means(to, person)));
      const said = [...'rwd'].filter((right) => theirs.some(({ can }) => can.includes(right)));
      expect(said, found[key], `the access of ${person.address} to ${key}`);
      if (person.suspended) continue;

      const { items, hiddenLinks } = await person.browser.must('GET', path);
      const visible = links.filter(
        ({ code }) =>
          model.verdict(
            'see',
            model.stored.find((link) => link.code === code),
            person,
          ) === 'allowed',
      );
      const isTold = model.verdict('oversee', undefined, person, { key: probeOf(key) }) === 'allowed';
      const hidden = visible.length < links.length ? 'some' : 'none';
      expect(
        [codesOf(items), hiddenLinks],
        [codesOf(visible), isTold ? hidden : 'unknown'],
        `what ${person.address} is told of ${key}`,
      );
      seen.add(`hidden links: ${hiddenLinks}`);
    }
  }
}

/** Revokes a link, and holds its dry run to what real requests get before and after. */
async function checkDryRun(stage, link, before, seen) {
  const { w, model } = stage;
  const { lose, keep, links } = await w.ops.must('GET', `/links/${link.code}/revocation`);
  const revoked = () => model.stored.filter((each) => model.walk(each).faults.includes('revoked')).length;
  const revokedBefore = revoked();
  await w.ops.must('DELETE', `/links/${link.code}`);
  link.revoked = true;
  expect(links, revoked() - revokedBefore, 'the number of links that end');

  const after = await realRights(stage);
  for (const person of model.people) {
    const [had, has] = [before.get(person), after.get(person)];
    for (const { key, can, state, keepsPart, unknown } of lose.filter(({ to }) => isOwnName(to, person))) {
      expect(
        [[...can].filter((right) => has[key].includes(right)), unknown],
        [[], []],
        `what ${person.address} loses of ${key}`,
      );
      if (state === 'active')
        expect(
          [...can].filter((right) => !had[key].includes(right)),
          [],
          `what ${person.address} had of ${key}`,
        );
      const keepsInner = KEYS.some(
        (inner) =>
          inside(key, inner) &&
          model.fenceOf(inner) === model.fenceOf(key) &&
          [...can].some((right) => has[inner].includes(right)),
      );
      if (keepsInner) expect(keepsPart, true, `whether ${person.address} keeps part of ${key}`);
      seen.add(state === 'active' ? 'loses' : 'loses for good');
    }
    for (const { key, can } of keep.filter(
      ({ to }) => model.means(to, person) && (!person.suspended || isOwnName(to, person)),
    )) {
      expect(
        [...can].filter((right) => !has[key].includes(right)),
        [],
        `what ${person.address} keeps of ${key}`,
      );
      seen.add('keeps');
    }
    for (const key of KEYS) {
      const told = lose.filter(
        (loss) => model.means(loss.to, person) && inside(loss.key, key) && loss.state === 'active',
      );
      const untold = had[key].filter(
        (right) => !has[key].includes(right) && !told.some(({ can }) => can.includes(right)),
      );
      expect(untold, [], `what ${person.address} loses of ${key} unannounced`);
    }
  }
  return after;
}

async function checkAll(stage, seen) {
  const { w } = stage;
  await checkUses(stage, seen);
  const uploads = await w.storage.client.listObjectsV2('reports', '', true).toArray();
  await w.storage.client.removeObjects(
    'reports',
    uploads.map(({ name }) => name).filter((name) => name.includes('/new/')),
  );
  await checkOtherPurposes(stage);
  await checkLists(stage);
  let rights = await realRights(stage);
  await checkS3Listings(stage, rights);
  await checkWhoHasAccess(stage, rights, seen);
  for (const link of stage.model.stored.slice(0, 2).reverse()) rights = await checkDryRun(stage, link, rights, seen);
}

/** Holds a real server to the model, and what it says to what it does. */
export function modelSuite(test, engine, seed) {
  const w = useWorld(test, { engine, stoppedClock: true, adjust: (config) => (config.limits = MODEL_LIMITS) });

  test.serial.before(async () => {
    for (const key of KEYS) await w.storage.put(probeOf(key), 'x');
  });

  test.serial(
    'on random histories, requests, lists, "who has access" and dry runs all agree with the model',
    async (t) => {
      t.timeout(600_000);
      const seen = new Set();
      const property = fc.asyncProperty(histories, async (history) => {
        await w.startAfresh();
        const stage = new Stage(w);
        await stage.begin();
        for (const step of history) {
          const { kind, expected = 'allowed' } = await stage.play(step);
          if (['adopt', 'rename', 'control', 'approve', 'enlist'].includes(kind) && expected === 'allowed')
            seen.add(kind);
        }
        if (stage.model.config.private.length > 0) seen.add('private');
        await checkAll(stage, seen);
      });
      await fc.assert(property, {
        seed,
        numRuns: 10,
        examples: [[LEAVING], [ROOM]],
        endOnFailure: true,
        includeErrorInReport: true,
      });
      const uses = [
        'read',
        'list',
        'add',
        'overwrite',
        'delete',
        'adopt',
        'rename',
        'private',
        'control',
        'approve',
        'enlist',
      ];
      const refusals = [
        'already-exists',
        'awaiting-approval',
        'bad-signature',
        'broken-chain',
        'dormant',
        'expired',
        'not-owner',
        'not-permitted',
        'not-yet-valid',
        'outside-scope',
        'paused',
        'revoked',
        'suspended',
        'too-deep',
        'wrong-recipient',
      ];
      const reports = [
        'loses',
        'loses for good',
        'keeps',
        ...['none', 'some', 'unknown'].map((word) => `hidden links: ${word}`),
      ];
      t.deepEqual([...seen].sort(), [...uses, ...refusals, ...reports].sort());
    },
  );

  test.serial(
    'they also agree when a person is erased, and the database is lost and restored, on the way',
    async (t) => {
      t.timeout(600_000);
      const done = new Set();
      const property = fc.asyncProperty(histories, fc.nat(), async (history, person) => {
        await w.startAfresh();
        const stage = new Stage(w);
        await stage.begin();
        const after = (share, step) => [history.length * share, step];
        const steps = [
          ...history.entries(),
          after(0.55, { kind: 'backUp' }),
          after(person % 3 ? 0.7 : 0.4, { kind: 'erase', person }),
          after(0.85, { kind: 'restore' }),
        ];
        for (const [, step] of steps.sort(([one], [other]) => one - other)) done.add((await stage.play(step)).kind);
        await checkAll(stage, new Set());
        expect((await w.server.command('audit', 'verify')).code, 0, 'the trail');
      });
      const examples = [
        [LEAVING, 1],
        [ROOM, 2],
      ];
      const numRuns = Number(process.env.LEGATE_TEST_FUZZ ?? 4);
      await fc.assert(property, { seed, numRuns, examples, endOnFailure: true, includeErrorInReport: true });
      t.true(done.has('erase') && done.has('restore'));
    },
  );
}
