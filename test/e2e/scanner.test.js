import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { newTab, shows, startBrowser } from '../support/browser.js';
import { MARK, marked, startClamd } from '../support/clamd.js';
import { freePort, run, tempFolder, until } from '../support/processes.js';
import { program } from '../support/programs.js';
import { sdkClient } from '../support/s3-client.js';
import { MIB, noise, sha256, useWorld } from '../support/world.js';

let clamd;
const w = useWorld(test, {
  async adjust({ buckets, limits }) {
    clamd = await startClamd();
    buckets.reports.scan = clamd.url;
    limits.outboundTimeout = '3s';
  },
});

/** Writes a changed config, and puts the first one back after the test. */
function adjust(t, change) {
  const before = structuredClone(w.config);
  t.teardown(() => (Object.assign(w.config, before), w.server.reload()));
  change(w.config);
  w.server.write();
}

async function findings(part, ...flags) {
  const { out } = await w.server.command('check', '--json', ...flags);
  return JSON.parse(out).filter((finding) => finding.part === part);
}

function onDisk(name, bytes) {
  const path = join(tempFolder(), name);
  writeFileSync(path, bytes);
  return path;
}

test.serial('legate check tries each scanner, and finds out one that is silent about its limits', async (t) => {
  const scanners = {
    silent: (await startClamd({ AlertExceedsMax: 'no' })).socket,
    blind: (await startClamd({ AlertExceedsMax: 'no', HeuristicAlerts: 'no' })).url,
    away: `clamd://127.0.0.1:${await freePort()}`,
    other: `clamd://127.0.0.1:${w.storage.port}`,
  };
  adjust(t, ({ buckets }) => {
    for (const [name, scan] of Object.entries(scanners)) buckets[name] = { ...buckets.archive, name: 'archive', scan };
    buckets.twin = { ...buckets.reports, name: 'reports', scan: undefined };
  });
  const { code, out } = await w.server.command('check');
  t.not(code, 0);
  t.regex(out, /^ok +scanner of reports: clamd passes a clean file/m);
  t.regex(out, /^warning +scanner of reports: the bucket twin is the same place/m);
  t.regex(out, /^warning +scanner of silent: .*\n +Set "AlertExceedsMax yes"/m);
  t.regex(out, /^fault +scanner of blind: .*uploads are refused\n +Set "AlertExceedsMax yes"/m);
  t.regex(out, /^fault +scanner of away: .*ECONNREFUSED.*\n +Check "scan"/m);
  t.regex(out, /^fault +scanner of other: /m);
});

test.serial('legate policy lets a bucket that deletes nothing remove its held parts, and no more', async (t) => {
  const usePolicy = async (name) => {
    const file = onDisk('policy.json', (await w.server.command('policy')).out);
    await w.storage.mc('admin', 'policy', 'create', 'admin', name, file);
    await w.storage.mc('admin', 'user', 'add', 'admin', name, 'least-secret');
    await w.storage.mc('admin', 'policy', 'attach', 'admin', name, '--user', name);
    Object.assign(w.config.storage.main, { accessKeyId: name, secretAccessKey: 'least-secret' });
    w.config.buckets.reports.scan = clamd.url;
    await w.server.reload();
    return (await findings('bucket reports', '--write')).at(-1);
  };
  adjust(t, ({ buckets }) => Object.assign(buckets.reports, { policy: { can: 'rw' }, scan: undefined }));
  t.regex((await usePolicy('without-scan')).mend, /s3:DeleteObject under \.legate-held\//);
  t.like(await usePolicy('with-scan'), { level: 'ok' });

  const s3 = sdkClient(w.url, await w.alice.must('POST', '/credentials', {}));
  const upload = { Bucket: 'reports', Key: 'least' };
  upload.UploadId = (await s3.createMultipartUpload(upload)).UploadId;
  const { ETag } = await s3.uploadPart({ ...upload, PartNumber: 1, Body: 'clean' });
  await s3.completeMultipartUpload({ ...upload, MultipartUpload: { Parts: [{ PartNumber: 1, ETag }] } });
  t.is(String(await w.storage.get('least')), 'clean');
  t.deepEqual(await w.storage.client.listObjectsV2('reports', '.legate-held/', true).toArray(), []);
  const direct = sdkClient(w.storage.config.endpoint, w.config.storage.main);
  await t.throwsAsync(direct.deleteObject({ Bucket: 'reports', Key: 'least' }), { name: 'AccessDenied' });
});

test.serial('a scanner that hangs is given up on, and a link revoked meanwhile ends its upload', async (t) => {
  const link = await w.alice.share('hung/', w.bob, { can: 'w' });
  clamd.child.kill('SIGSTOP');
  t.teardown(() => clamd.child.kill('SIGCONT'));
  const put = (name, body) => w.alice.tries(`${w.url}/_/files/reports/hung/${name}`, { method: 'PUT', body });
  const outcomes = [
    put('small', 'x'),
    put('large', noise(15 * MIB)),
    w.bob.tries(`${link.shortUrl}/revoked`, { method: 'PUT', body: 'x' }),
  ];
  await until(async () => (await w.alice.records({ link: link.code })).some(({ key }) => key === 'hung/revoked'));
  await w.alice.must('DELETE', `/links/${link.code}`);
  t.deepEqual(await Promise.all(outcomes), ['502 scanner-unavailable', '502 scanner-unavailable', '410 revoked']);
  t.deepEqual(await w.storage.client.listObjectsV2('reports', 'hung/', true).toArray(), []);
});

test.serial('the AWS CLI and rclone send a clean file in parts, and say why an infected one failed', async (t) => {
  const { accessKeyId, secretAccessKey } = await w.alice.must('POST', '/credentials', {});
  const keys = { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey };
  const env = { HOME: tempFolder(), AWS_DEFAULT_REGION: 'us-east-1', ...keys };
  // As a client of MinIO, rclone checks the ETag that the parts add up to.
  const flags = ['--s3-provider=Minio', `--s3-endpoint=${w.url}`, '--s3-env-auth', '--s3-upload-cutoff=8M'];
  const clients = {
    aws: (file, key) => ['--endpoint-url', w.url, 's3', 'cp', file, `s3://reports/${key}`],
    rclone: (file, key) => ['copyto', file, `:s3:reports/${key}`, ...flags],
  };
  const [good, bad] = [onDisk('good', noise(9 * MIB)), onDisk('bad', marked(9 * MIB))];
  for (const [name, args] of Object.entries(clients)) {
    t.like(await run(program(name), args(good, `${name}/good`), { env }), { code: 0 });
    t.is(sha256(await w.storage.get(`${name}/good`)), sha256(noise(9 * MIB)));
    const { code, err } = await run(program(name), args(bad, `${name}/bad`), { env });
    t.not(code, 0);
    t.regex(err, /Infected.*found Test\.Mark/);
    t.is(await w.storage.get(`${name}/bad`), undefined);
  }
});

test.serial('the upload page says which files were infected, and offers no resuming', async (t) => {
  const link = await w.alice.share('page/', w.bob, { can: 'rw' });
  const tab = await newTab(await startBrowser(), w.bob, { viewport: { width: 375, height: 800 } });
  await tab.goto(link.url);
  const files = [onDisk('good.txt', 'clean'), onDisk('small.exe', MARK), onDisk('large.iso', marked(17 * MIB))];
  await tab.getByLabel('Choose files').setInputFiles(files);
  await shows(t, tab, /Of 3 files: 1 uploaded, 2 failed/, 'infected');
  t.is(await tab.getByText(/The virus scanner found Test\.Mark/).count(), 2);
  await tab.reload();
  t.notRegex(await tab.getByRole('main').innerText(), /large\.iso|small\.exe|legate-held/);
});
