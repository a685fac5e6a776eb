// Makes the sample bucket, once MinIO answers.
import { setTimeout as sleep } from 'node:timers/promises';
import { lookup } from 'mime-types';
import { Client } from 'minio';
import { FILES } from '../../dist/demo/samples.js';

const { hostname, port } = new URL(process.env.S3_ENDPOINT);
const minio = new Client({
  endPoint: hostname,
  port: Number(port),
  useSSL: false,
  accessKey: process.env.S3_ACCESS_KEY,
  secretKey: process.env.S3_SECRET_KEY,
});

for (let tries = 0; tries < 60 && !(await minio.listBuckets().catch(() => false)); tries++) await sleep(1000);
if (!(await minio.bucketExists('reports'))) {
  await minio.makeBucket('reports');
  for (const [key, content] of Object.entries(FILES))
    await minio.putObject('reports', key, content, undefined, { 'content-type': lookup(key) });
}
