import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import * as sdk from '@aws-sdk/client-s3';
import test from 'ava';
import { Client } from 'minio';
import { must, tempFolder } from '../support/processes.js';
import { program } from '../support/programs.js';
import { sdkClient } from '../support/s3-client.js';
import { AWKWARD, MIB, noise, sha256, useWorld } from '../support/world.js';

const w = useWorld(test, { adjust: (config) => (config.storage.main.passthrough = true) });

const LARGE = 'large.bin';
const TREE = {
  ...Object.fromEntries(AWKWARD.map((name) => [`sub dir/${name}`, name])),
  empty: '',
  [LARGE]: noise(17 * MIB),
};

function writeTree(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
}

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());
const digests = (folder) =>
  Object.fromEntries(filesIn(folder).map((name) => [name, sha256(readFileSync(join(folder, name)))]));

/** A library has no sync of its own, so this builds one from its calls. */
function library({ list, put, get, remove }) {
  return {
    list: async (prefix) => (await list(prefix)).join('\n'),
    async up(folder, prefix) {
      const names = filesIn(folder);
      for (const name of names) await put(prefix + name, readFileSync(join(folder, name)));
      const stale = (await list(prefix)).filter((key) => !names.includes(key.slice(prefix.length)));
      if (stale.length > 0) await remove(stale);
    },
    async down(prefix, folder) {
      for (const key of await list(prefix)) writeTree(folder, { [key.slice(prefix.length)]: await get(key) });
    },
  };
}

/** Each client as its users set it up, with nothing but an endpoint and a key. */
const CLIENTS = {
  'the AWS CLI'({ accessKeyId, secretAccessKey }) {
    const env = {
      HOME: tempFolder(),
      AWS_ACCESS_KEY_ID: accessKeyId,
      AWS_SECRET_ACCESS_KEY: secretAccessKey,
      AWS_DEFAULT_REGION: 'us-east-1',
    };
    const aws = (...args) => must(program('aws'), ['--endpoint-url', w.url, 's3', ...args], { env });
    return {
      list: (prefix) => aws('ls', '--recursive', `s3://reports/${prefix}`),
      up: (folder, prefix) => aws('sync', '--delete', folder, `s3://reports/${prefix}`),
      down: (prefix, folder) => aws('sync', `s3://reports/${prefix}`, folder),
    };
  },
  rclone({ accessKeyId, secretAccessKey }) {
    const flags = [
      '--s3-provider=Other',
      `--s3-endpoint=${w.url}`,
      `--s3-access-key-id=${accessKeyId}`,
      `--s3-secret-access-key=${secretAccessKey}`,
    ];
    const rclone = (...args) =>
      must(program('rclone'), [...args, ...flags, '--s3-upload-cutoff=8M', '--retries=1'], {
        env: { HOME: tempFolder() },
      });
    return {
      list: (prefix) => rclone('ls', `:s3:reports/${prefix}`),
      up: (folder, prefix) => rclone('sync', folder, `:s3:reports/${prefix}`),
      down: (prefix, folder) => rclone('sync', `:s3:reports/${prefix.slice(0, -1)}`, folder),
    };
  },
  mc({ accessKeyId, secretAccessKey }) {
    const env = { HOME: tempFolder(), MC_HOST_legate: w.url.replace('//', `//${accessKeyId}:${secretAccessKey}@`) };
    const mc = (...args) => must(program('mc'), args, { env });
    return {
      list: (prefix) => mc('ls', '--recursive', `legate/reports/${prefix}`),
      up: (folder, prefix) => mc('mirror', '--remove', folder, `legate/reports/${prefix}`),
      down: (prefix, folder) => mc('mirror', `legate/reports/${prefix}`, folder),
    };
  },
  minio({ accessKeyId, secretAccessKey }) {
    const client = new Client({
      endPoint: '127.0.0.1',
      port: w.port,
      useSSL: false,
      accessKey: accessKeyId,
      secretKey: secretAccessKey,
      partSize: 5 * MIB,
    });
    return library({
      list: async (prefix) => (await client.listObjectsV2('reports', prefix, true).toArray()).map(({ name }) => name),
      put: (key, bytes) => client.putObject('reports', key, bytes),
      get: async (key) => buffer(await client.getObject('reports', key)),
      remove: (keys) => client.removeObjects('reports', keys),
    });
  },
  'the AWS SDK'(credential) {
    const [s3, Bucket] = [sdkClient(w.url, credential), 'reports'];
    return library({
      async list(Prefix) {
        const keys = [];
        for await (const { Contents = [] } of sdk.paginateListObjectsV2(
          { client: s3, pageSize: 3 },
          { Bucket, Prefix },
        ))
          keys.push(...Contents.map(({ Key }) => Key));
        return keys;
      },
      async put(Key, Body) {
        if (Body.length < 5 * MIB) return s3.putObject({ Bucket, Key, Body });
        const upload = { Bucket, Key, UploadId: (await s3.createMultipartUpload({ Bucket, Key })).UploadId };
        const parts = [Body.subarray(0, 9 * MIB), Body.subarray(9 * MIB)].map(async (part, index) => {
          const { ETag } = await s3.uploadPart({ ...upload, PartNumber: index + 1, Body: part });
          return { ETag, PartNumber: index + 1 };
        });
        return s3.completeMultipartUpload({ ...upload, MultipartUpload: { Parts: await Promise.all(parts) } });
      },
      get: async (Key) => buffer((await s3.getObject({ Bucket, Key })).Body),
      remove: (keys) => s3.deleteObjects({ Bucket, Delete: { Objects: keys.map((Key) => ({ Key })) } }),
    });
  },
};

for (const [name, connect] of Object.entries(CLIENTS)) {
  for (const way of ['passed through', 'on the S3 face']) {
    test.serial(`${name} lists, downloads, uploads in parts and syncs awkward names, ${way}`, async (t) => {
      const prefix = `${name}/${way}/`;
      const link = way === 'passed through' ? undefined : await w.alice.share(prefix, w.bob, { can: 'rwd' });
      const client = connect(link ? await w.bob.must('POST', '/credentials', { link: link.code }) : w.storage.config);
      const [source, copy] = [tempFolder(), tempFolder()];
      writeTree(source, { ...TREE, 'to go & vanish': 'x' });
      await client.up(source, prefix);
      t.regex((await w.storage.client.statObject('reports', prefix + LARGE)).etag, /-\d$/);

      rmSync(join(source, 'to go & vanish'));
      await client.up(source, prefix);
      const listing = await client.list(prefix);
      t.deepEqual(
        Object.keys(TREE).filter((key) => !listing.includes(key)),
        [],
      );
      await client.down(prefix, copy);
      t.deepEqual(digests(copy), digests(source));
      t.is(sha256(await w.storage.get(prefix + LARGE)), sha256(TREE[LARGE]), 'no framing was stored');
      if (link)
        t.deepEqual(
          (await w.alice.records({ link: link.code, outcome: 'denied' })).map(({ method, key }) => [method, key]),
          [],
        );
    });
  }
}

test.serial('the commands on the folder page work as they are pasted', async (t) => {
  await w.storage.put("paste/it's $HOME/file", 'pasted');
  const link = await w.alice.share("paste/it's $HOME/", w.carol);
  const { text } = await w.carol.post('/_/keys/credentials', { link: link.code, path: `reports/${link.key}` });
  const commands = [...text.matchAll(/<textarea[^>]*>([^<]+)/g)].map(([, command]) =>
    command.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code)),
  );
  t.is(commands.length, 2);
  for (const command of commands) {
    const folder = tempFolder();
    await must('sh', ['-c', command], {
      cwd: folder,
      env: {
        HOME: tempFolder(),
        PATH: ['rclone', 'aws'].map((name) => dirname(program(name))).join(':') + `:${process.env.PATH}`,
      },
    });
    t.is(readFileSync(join(folder, 'file'), 'utf8'), 'pasted');
  }
});
