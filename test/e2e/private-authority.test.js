import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import test from 'ava';
import { SMTPServer } from 'smtp-server';
import { atEnd } from '../support/processes.js';
import { makeCertificate, startMinio } from '../support/storage.js';
import { useWorld } from '../support/world.js';

const w = useWorld(test, {
  async adjust(config, world) {
    const tls = await makeCertificate();
    world.secure = await startMinio({ tls });
    const [key, cert] = [readFileSync(tls.key), readFileSync(tls.cert)];
    const mail = new SMTPServer({ secure: true, key, cert, authOptional: true, disableReverseLookup: true }).on(
      'error',
      () => {},
    );
    await once(mail.listen(0, '127.0.0.1'), 'listening');
    atEnd(() => mail.close());
    config.caFile = tls.cert;
    config.storage.main = { ...world.secure.config, passthrough: true };
    config.mail.url = `smtps://127.0.0.1:${mail.server.address().port}`;
  },
});

test('reads, writes, pass-through and mail trust a private authority only with caFile', async (t) => {
  await w.secure.put('f', 'x');
  const outcomes = async () => {
    const { shortUrl, mail } = await w.alice.share('', w.bob, { can: 'rwd', notify: true });
    const asks = [[`${shortUrl}/f`], [`${shortUrl}/gone`, { method: 'DELETE' }], [`${w.url}/reports/f`]];
    return [mail, ...(await Promise.all(asks.map((ask) => w.bob.tries(...ask))))];
  };
  t.deepEqual(await outcomes(), ['sent', '200', '204', '403']);
  delete w.config.caFile;
  await w.server.restart();
  t.deepEqual(await outcomes(), ['failed', ...Array(3).fill('502 storage-unavailable')]);
});
