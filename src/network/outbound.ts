import { readFileSync } from 'node:fs';
import { rootCertificates } from 'node:tls';
import { Agent, EnvHttpProxyAgent, type Dispatcher } from 'undici';
import { recyclingConnector } from './recycled-reads.js';

/** How every call to storage, a provider or a mail server leaves this process. */
export class Outbound {
  readonly timeoutMs: number;
  /** The authorities to trust; undefined for Node's own. */
  readonly ca: string[] | undefined;
  readonly dispatcher: Dispatcher;
  /** For objects' bodies alone. */
  readonly downloads: Dispatcher;

  constructor(timeoutSeconds: number, caFile?: string) {
    this.timeoutMs = timeoutSeconds * 1000;
    // Naming any authority replaces Node's, those from NODE_EXTRA_CA_CERTS included.
    const files = [caFile, process.env.NODE_EXTRA_CA_CERTS].filter((file) => file !== undefined && file !== '');
    this.ca = caFile ? [...rootCertificates, ...files.map((file) => readFileSync(file ?? '', 'utf8'))] : undefined;

    const tls = { ca: this.ca, timeout: this.timeoutMs };
    const options = { connect: tls, headersTimeout: this.timeoutMs, bodyTimeout: this.timeoutMs };
    const proxied = Object.keys(process.env).some((name) => /^https?_proxy$/i.test(name) && process.env[name]);
    this.dispatcher = proxied
      ? new EnvHttpProxyAgent({ ...options, requestTls: tls, proxyTls: tls })
      : new Agent(options);
    this.downloads = proxied ? this.dispatcher : new Agent({ ...options, connect: recyclingConnector(tls) });
  }

  async close(): Promise<void> {
    await Promise.all([this.dispatcher.destroy(), this.downloads.destroy()]);
  }
}
