import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { LegateClient } from '../../dist/index.js';
import { MARK, marked, startClamd } from '../support/clamd.js';
import { freePort, run, tempFolder, until } from '../support/processes.js';
import { sdkClient } from '../support/s3-client.js';
import { CLI, MIB, noise, serve, sha256, useWorld } from '../support/world.js';

const HELD = '.legate-held/';
const Bucket = 'reports';
/** The smallest that storage takes for a part that is not the last. */
const PART = 5 * MIB;
/** Too large for one request to storage. */
const LARGE = 16 * MIB + 1000;
const KNOWN_BY_HASH = noise(PART + 100, 'known by its hash');

const md5 = (bytes) => createHash('md5').update(bytes).digest();
const outcomeOf = (call) =>
  call.then(
    () => 'stored',
    (error) => (error.$metadata ? `${error.$metadata.httpStatusCode} ${error.name}` : `${error.status} ${error.code}`),
  );

export function scanningSuite(test, engine) {
  let clamd, s3, client, token;
  const w = useWorld(test, {
    engine,
    stoppedClock: true,
    async adjust({ storage, buckets }) {
      clamd = await startClamd({ files: [KNOWN_BY_HASH], StreamMaxLength: '18M' });
      storage.main.passthrough = true;
      storage.folder = { directory: tempFolder() };
      mkdirSync(join(storage.folder.directory, 'onDisk'));
      buckets.reports.scan = clamd.url;
      buckets.archive.policy = { can: 'rwd' };
      buckets.onDisk = { ...buckets.reports, storage: 'folder', scan: clamd.socket };
    },
  });
  const signIn = async () => {
    w.alice = await w.signIn(w.alice.email);
    w.credential = await w.alice.must('POST', '/credentials', {});
    token = await w.alice.token();
    [s3, client] = [sdkClient(w.url, w.credential), new LegateClient({ url: w.url, token })];
  };
  test.serial.before(signIn);

  const own = (key, bucket = Bucket) => `${w.url}/_/files/${bucket}/${key}`;
  const put = (key, body, bucket) => w.alice.tries(own(key, bucket), { method: 'PUT', body });
  const holds = async (key, bytes) => sha256((await w.storage.get(key)) ?? '') === sha256(bytes);
  const keysUnder = async (prefix) =>
    (await w.storage.client.listObjectsV2(Bucket, prefix, true).toArray()).map(({ name }) => name);
  const lastRecord = async (key) => (await w.alice.records({ bucket: Bucket })).findLast((each) => each.key === key);
  const spooled = ({ temporary }) =>
    readdirSync(temporary, { recursive: true })
      .map((name) => statSync(join(temporary, name), { throwIfNoEntry: false }))
      .filter((stats) => stats?.isFile());

  function onDisk(bytes, name = 'file') {
    const path = join(tempFolder(), name);
    writeFileSync(path, bytes);
    return path;
  }

  async function begin(Key, more) {
    const upload = { Bucket, Key, ...more };
    upload.UploadId = (await s3.createMultipartUpload(upload)).UploadId;
    const etags = new Map();
    return {
      upload,
      send: async (PartNumber, Body, through = s3) =>
        etags.set(PartNumber, (await through.uploadPart({ ...upload, PartNumber, Body })).ETag).get(PartNumber),
      copy: async (PartNumber, CopySource, CopySourceRange) => {
        const { CopyPartResult } = await s3.uploadPartCopy({ ...upload, PartNumber, CopySource, CopySourceRange });
        etags.set(PartNumber, CopyPartResult.ETag);
      },
      complete: (named = [...etags].sort()) =>
        s3.completeMultipartUpload({
          ...upload,
          MultipartUpload: { Parts: named.map(([PartNumber, ETag]) => ({ PartNumber, ETag })) },
        }),
    };
  }

  /** A PUT whose first bytes have gone. */
  function begunPut(key, bytes, first, bucket) {
    const request = w.alice.begin(own(key, bucket), { method: 'PUT', headers: { 'content-length': bytes.length } });
    request.write(bytes.subarray(0, first));
    request.finish = async () => {
      const answer = await request.end(bytes.subarray(first)).answer;
      return [answer.statusCode, (await json(answer)).code].filter(Boolean).join(' ');
    };
    return request;
  }

  async function withScanner(t, scan, bucket = Bucket) {
    const before = w.config.buckets[bucket].scan;
    const use = (place) => ((w.config.buckets[bucket].scan = place), w.server.reload());
    t.teardown(() => use(before));
    await use(scan);
  }

  async function leavesNothing(t, key) {
    t.deepEqual([await keysUnder(key), await w.storage.openUploads(key), await keysUnder(HELD)], [[], [], []]);
    t.is((await s3.listMultipartUploads({ Bucket })).Uploads, undefined);
  }

  test.serial('a PUT is stored if it is clean and refused if not, whatever its size and framing', async (t) => {
    const unmeasured = (key, bytes) => client.upload('s3://reports/', key, Readable.from([bytes]));
    for (const size of [100, MIB, LARGE]) {
      const [clean, bad] = [noise(size), marked(size)];
      t.is(await put(`put/bad`, bad), '422 infected');
      t.is(await outcomeOf(unmeasured('put/bad', bad)), '422 infected');
      t.is(await put(`put/${size}`, clean), '201');
      await unmeasured(`put/unmeasured-${size}`, clean);
      t.true((await holds(`put/${size}`, clean)) && (await holds(`put/unmeasured-${size}`, clean)));
    }
    t.is(await outcomeOf(s3.putObject({ Bucket, Key: 'put/bad', Body: MARK })), '422 Infected');
    await leavesNothing(t, 'put/bad');
    t.deepEqual([await put('put/empty', ''), await put('put/folder/', '')], ['201', '201']);
    t.is(await put('put/100', MARK), '422 infected');
    t.true(await holds('put/100', noise(100)));
  });

  test.serial('sender, signer and trail are told of an infected file, which spends no cap', async (t) => {
    const link = await w.alice.share('drop/', w.bob, { can: 'w', controls: { maxUploadBytes: 100 } });
    const send = (name, body) => w.bob.fetch(`${link.shortUrl}/${name}`, { method: 'PUT', body });
    const told = () => w.mailsTo(w.alice.email).filter(({ subject }) => /infected/.test(subject));
    t.regex((await send('bad.exe', MARK)).json.detail, /found Test\.Mark\.UNOFFICIAL in this file/);
    t.like(await lastRecord('drop/bad.exe'), {
      event: 'write-failed',
      reason: 'infected',
      detail: 'Test.Mark.UNOFFICIAL',
      actor: w.bob.email,
      chain: [{ code: link.code }],
    });
    t.regex((await until(() => told()[0])).text, /bob@partner\.example tried to upload bad\.exe[^]*Test\.Mark/);
    const page = await w.alice.fetch(`${w.url}/_/links/${link.code}`, { headers: { accept: 'text/html' } });
    t.regex(page.text, /Infected file refused<small>the scanner found Test\.Mark/);

    for (let count = 0; count < 8; count++) t.is((await send(`bad-${count}`, MARK)).outcome, '422 infected');
    t.is((await send('good', noise(100))).outcome, '201');
    const other = await w.alice.share('drop/', w.carol, { can: 'w' });
    await w.carol.fetch(`${other.shortUrl}/bad`, { method: 'PUT', body: MARK });
    await until(() => told().length >= 6 && told().some(({ subject }) => subject.includes('carol')));
    t.is(told().length, 6);
    t.is(told().filter(({ text }) => /only recorded/.test(text)).length, 1);
  });

  test.serial('parts are scanned as one file, so a mark across two and a hash of all are found', async (t) => {
    for (const [bytes, name] of [
      [marked(PART + 100, PART - 20), /Test\.Mark/],
      [KNOWN_BY_HASH, /Test\.Hash/],
    ]) {
      const { send, complete } = await begin('parts/bad');
      await send(2, bytes.subarray(PART));
      await send(1, bytes.subarray(0, PART));
      await t.throwsAsync(complete(), { name: 'Infected', message: name });
      t.regex((await lastRecord('parts/bad')).detail, name);
      await leavesNothing(t, 'parts/bad');
    }
  });

  test.serial('parts may come in any order, be replaced, go to another replica and outlast a restart', async (t) => {
    const [first, last] = [noise(PART, 1), noise(1000, 2)];
    const { upload, send, complete } = await begin('parts/good', { ContentType: 'text/csv', Metadata: { a: 'b' } });
    const replica = await serve({ ...w.config, listen: `127.0.0.1:${await freePort()}` });
    const stale = await send(7, MARK);
    const etag = await send(3, first, sdkClient(replica.url, w.credential));
    await send(7, last);
    await send(9, MARK);
    await Promise.all([replica.child.stop(), w.server.restart()]);
    const { Parts } = await s3.listParts(upload);
    t.like(Parts, [
      { PartNumber: 3, Size: PART, ETag: `"${md5(first).toString('hex')}"` },
      { Size: 1000 },
      { PartNumber: 9 },
    ]);
    const named = (lastTag) => [
      [3, etag],
      [7, lastTag],
    ];
    t.is(await outcomeOf(complete(named(stale))), '400 InvalidPart');
    const { ETag } = await complete(named(Parts[1].ETag));
    t.is(ETag, `"${md5(Buffer.concat([first, last].map(md5))).toString('hex')}-2"`);
    t.true(await holds('parts/good', Buffer.concat([first, last])));
    t.like(await s3.headObject({ Bucket, Key: 'parts/good' }), { ContentType: 'text/csv', Metadata: { a: 'b' } });
    t.deepEqual(await keysUnder(HELD), []);
  });

  test.serial('held parts are sealed, out of every face’s reach, and removed by an abort', async (t) => {
    const { upload, send } = await begin('held');
    await send(1, MARK);
    const [piece, ...others] = await keysUnder(HELD);
    t.deepEqual(others, []);
    const segments = String(await w.storage.get(piece)).split('.');
    t.is(segments.length, 5);
    t.false(
      segments.some((text) =>
        [MARK, MARK.toString('base64')].some((plain) => Buffer.from(text, 'base64url').includes(plain)),
      ),
    );

    const link = await w.alice.share(HELD, w.bob, { can: 'rwd' });
    const shown = await Promise.all([
      ...['', HELD, `${HELD}?zip`].map(async (key) => (await w.alice.fetch(own(key))).text),
      w.bob.fetch(link.url).then(({ text }) => text),
      ...['', '.leg', HELD].map(async (Prefix) => JSON.stringify(await s3.listObjectsV2({ Bucket, Prefix }))),
    ]);
    t.false(shown.some((text) => text.includes(upload.UploadId)));
    t.notRegex(shown[0], /legate-held/);
    t.is(await w.alice.tries(own(piece)), '404 no-such-object');
    t.is(await outcomeOf(s3.copyObject({ Bucket, Key: 'x', CopySource: `reports/${piece}` })), '404 NoSuchKey');
    t.is(await w.alice.tries(own(piece), { method: 'DELETE' }), '400 invalid-request');
    for (const key of [piece, HELD.slice(0, -1)]) t.is(await put(key, 'x'), '400 invalid-request');
    t.is(await outcomeOf(begin(piece)), '400 InvalidRequest');
    await s3.abortMultipartUpload(upload);
    await leavesNothing(t, 'held');
  });

  test.serial('a held piece that was changed in storage ends its upload', async (t) => {
    const { send, complete } = await begin('changed');
    await send(1, 'clean');
    await w.storage.put((await keysUnder(HELD))[0], MARK);
    t.is(await outcomeOf(complete()), '404 NoSuchUpload');
    await leavesNothing(t, 'changed');
  });

  test.serial('the parts of a PUT that is being scanned cannot be completed or replaced from outside', async (t) => {
    const request = begunPut('midway', marked(LARGE, 0), 9 * MIB);
    const { UploadId } = await until(async () => (await s3.listMultipartUploads({ Bucket })).Uploads?.[0]);
    const upload = { Bucket, Key: 'midway', UploadId };
    const MultipartUpload = { Parts: [{ PartNumber: 1, ETag: md5(marked(8 * MIB, 0)).toString('hex') }] };
    t.is(await outcomeOf(s3.completeMultipartUpload({ ...upload, MultipartUpload })), '404 NoSuchUpload');
    t.is(await outcomeOf(s3.uploadPart({ ...upload, PartNumber: 1, Body: MARK })), '404 NoSuchUpload');
    t.is(await request.finish(), '422 infected');
    await leavesNothing(t, 'midway');
  });

  test.serial('a copy is scanned, whole or in parts', async (t) => {
    const bad = marked(PART + 100, PART - 20);
    const stored = { 'content-type': 'text/csv', 'cache-control': 'max-age=5', 'x-amz-meta-a': 'b' };
    await w.storage.put('bad', bad, {}, 'archive');
    await w.storage.put('good', noise(PART), stored, 'archive');
    t.is(await outcomeOf(s3.copyObject({ Bucket, Key: 'copy/bad', CopySource: 'archive/bad' })), '422 Infected');
    t.like(await lastRecord('copy/bad'), { event: 'write-failed', reason: 'infected' });
    const inParts = await begin('copy/bad');
    await inParts.copy(1, 'archive/bad', `bytes=0-${PART - 1}`);
    await inParts.copy(2, 'archive/bad', `bytes=${PART}-${PART + 99}`);
    t.is(await outcomeOf(inParts.complete()), '422 Infected');
    await leavesNothing(t, 'copy/bad');

    await s3.copyObject({ Bucket, Key: 'copy/good', CopySource: 'archive/good' });
    t.true(await holds('copy/good', noise(PART)));
    const described = await sdkClient(w.storage.config.endpoint, w.storage.config).headObject({
      Bucket,
      Key: 'copy/good',
    });
    t.like(described, { ContentType: 'text/csv', CacheControl: 'max-age=5', Metadata: { a: 'b' } });
    const joined = await begin('copy/joined');
    await joined.copy(1, 'archive/good');
    await joined.copy(2, 'archive/bad', 'bytes=10-19');
    await w.storage.put('good', marked(PART), {}, 'archive');
    await joined.complete();
    t.true(await holds('copy/joined', Buffer.concat([noise(PART), bad.subarray(10, 20)])));
  });

  test.serial('legate put reports an infected file that went in parts, and offers no resuming', async (t) => {
    const env = { HOME: tempFolder(), LEGATE_URL: w.url, LEGATE_TOKEN: token };
    const file = onDisk(marked(LARGE, 8 * MIB - 20), 'bad');
    const { code, err } = await run(process.execPath, [CLI, 'put', 's3://reports/cli/', file], { env });
    t.not(code, 0);
    t.regex(err, /found Test\.Mark/);
    t.notRegex(err, /resume/);
    await leavesNothing(t, 'cli/bad');
  });

  test.serial('while the scanner is away nothing is stored, and afterwards an upload resumes', async (t) => {
    const [bytes, request] = [noise(LARGE, 'away'), begunPut('away/midway', noise(2 * MIB), MIB)];
    await until(() => spooled(clamd).length > 0);
    await clamd.child.stop('SIGTERM');
    t.is(await request.finish(), '502 scanner-unavailable');
    const { outcome, text } = await w.alice.fetch(own('away/small'), { method: 'PUT', body: 'x' });
    t.is(outcome, '502 scanner-unavailable');
    t.notRegex(text, new RegExp(`127\\.0|:${clamd.port}`));
    t.like(await lastRecord('away/small'), { event: 'write-failed', reason: 'scanner-unavailable' });
    t.is(await outcomeOf(s3.putObject({ Bucket, Key: 'away/s3', Body: 'x' })), '502 ServiceUnavailable');
    const send = () => outcomeOf(client.uploadFile('s3://reports/', 'away/large', onDisk(bytes)));
    t.is(await send(), '502 scanner-unavailable');
    t.deepEqual(await keysUnder('away/'), []);

    await clamd.start();
    t.is(await send(), 'stored');
    t.true(await holds('away/large', bytes));
    const parts = (await w.alice.records({ bucket: Bucket })).filter(
      ({ key, detail }) => key === 'away/large' && /^part /.test(detail),
    );
    t.is(parts.length, 3);
  });

  test.serial('a sender may pause past clamd’s ReadTimeout, and one who hangs up leaves nothing', async (t) => {
    const impatient = await startClamd({ ReadTimeout: 1 });
    await withScanner(t, impatient.url);
    const [slow, gone] = ['slow', 'gone'].map((key) => begunPut(key, noise(MIB), 50_000));
    await until(() => spooled(impatient).length === 2);
    gone.destroy();
    await sleep(2500);
    t.is(await slow.finish(), '201');
    t.true(await holds('slow', noise(MIB)));
    await until(async () => spooled(impatient).length === 0 && (await lastRecord('gone')).event === 'transfer-broken');
    await leavesNothing(t, 'gone');
  });

  for (const [limit, settings] of Object.entries({
    StreamMaxLength: { StreamMaxLength: '1M' },
    MaxFileSize: { MaxFileSize: '1M' },
    'MaxFileSize, of which it says nothing': { MaxFileSize: '1M', AlertExceedsMax: 'no' },
    'MaxScanSize, of which it says nothing': { MaxScanSize: '1M', AlertExceedsMax: 'no' },
  }))
    test.serial(`a file past clamd’s ${limit} is refused as too large`, async (t) => {
      await withScanner(t, (await startClamd(settings)).url);
      t.is(await put(`limit/${sha256(limit)}`, noise(MIB - 1000)), '201');
      for (const size of [MIB + 1, 3 * MIB]) {
        const { outcome, json: problem } = await w.alice.fetch(own('past'), { method: 'PUT', body: marked(size) });
        t.is(outcome, '413 too-large');
        t.regex(problem.detail, /more than the virus scanner can check/);
      }
      t.regex((await lastRecord('past')).detail, new RegExp(limit.split(',')[0]));
      const { send, complete } = await begin('past');
      await send(1, noise(2 * MIB));
      t.is(await outcomeOf(complete()), '400 EntityTooLarge');
      await leavesNothing(t, 'past');
    });

  test.serial('a scanner that cannot be shown to read what it passes is not believed', async (t) => {
    await withScanner(t, (await startClamd({ AlertExceedsMax: 'no', HeuristicAlerts: 'no' })).url);
    t.is(await put('unproven', 'clean'), '502 scanner-unavailable');
  });

  test.serial('an upload that was begun before scanning was turned on does not slip through', async (t) => {
    const { send, complete } = await begin('early', { Bucket: 'archive' });
    await send(1, MARK);
    const request = begunPut('running', marked(MIB), 1000, 'archive');
    await until(async () => (await w.alice.records({ bucket: 'archive' })).some(({ key }) => key === 'running'));
    const body = JSON.stringify({ size: LARGE });
    const plan = async () => (await w.alice.fetch(own('resumed?upload', 'archive'), { method: 'POST', body })).json;
    const before = await plan();

    await withScanner(t, clamd.url, 'archive');
    t.is(await outcomeOf(complete()), '404 NoSuchUpload');
    t.is(await request.finish(), '502 scanner-unavailable');
    t.not((await plan()).upload, before.upload);
    for (const key of ['early', 'running']) t.is(await w.storage.get(key, 'archive'), undefined);
  });

  test.serial('pass-through reads a scanned bucket, and writes only to others', async (t) => {
    const direct = sdkClient(w.url, w.storage.config);
    await w.storage.put('passed/there', 'x');
    t.like(await direct.headObject({ Bucket, Key: 'passed/there' }), { ContentLength: 1 });
    const place = { Bucket, Key: 'passed/new' };
    t.is(await outcomeOf(direct.putObject({ ...place, Body: MARK })), '403 AccessDenied');
    t.is(await outcomeOf(direct.createMultipartUpload(place)), '403 AccessDenied');
    t.is(await outcomeOf(direct.putObject({ ...place, Bucket: 'archive', Body: 'x' })), 'stored');
    for (const [path, headers] of [['/reports'], ['/%72eports/x'], ['/x', { host: 'reports.storage.example' }]])
      t.regex((await w.visitor().fetch(w.url + path, { method: 'POST', body: 'x', headers })).text, /are scanned/);
  });

  test.serial('a folder on disk is scanned too, here through clamd’s socket', async (t) => {
    t.deepEqual([await put('bad', MARK, 'onDisk'), await put('good', 'x', 'onDisk')], ['422 infected', '201']);
    const { send, complete } = await begin('joined', { Bucket: 'onDisk' });
    await send(1, 'one ');
    await send(2, 'two');
    await complete();
    t.is((await w.alice.fetch(own('joined', 'onDisk'))).text, 'one two');
  });

  test.serial('the sweep removes abandoned parts, and pieces that outlived their upload', async (t) => {
    await (await begin('abandoned')).send(1, MARK);
    await w.storage.put(`${HELD}${'0'.repeat(32)}.stray.0`, 'x');
    t.is((await keysUnder(HELD)).length, 2);
    await w.clock.advance(2 * 24 * 3600);
    await w.server.restart();
    await until(async () => (await keysUnder(HELD)).length === 0);
    await signIn();
    t.like(await lastRecord('abandoned'), { event: 'write-failed', reason: 'abandoned' });
  });
}
