import { createTransport } from 'nodemailer';
import { isLoopback } from '../config/cross-checks.js';
import type { Config } from '../config/schema.js';
import { LegateError } from '../errors.js';
import type { Outbound } from '../network/outbound.js';
import { toHtml, toText, type Letter } from './letter.js';

export class Mailer {
  readonly #transport;

  constructor(
    private readonly config: Config['mail'],
    { timeoutMs, ca }: Outbound,
  ) {
    this.#transport =
      config &&
      createTransport({
        url: config.url,
        connectionTimeout: timeoutMs,
        greetingTimeout: timeoutMs,
        socketTimeout: timeoutMs,
        dnsTimeout: timeoutMs,
        // A password never crosses a network in the clear.
        requireTLS: new URL(config.url).password !== '' && !isLoopback(config.url),
        tls: { ca },
        disableFileAccess: true,
        disableUrlAccess: true,
      });
  }

  get enabled(): boolean {
    return this.#transport !== undefined;
  }

  async send(to: string, letter: Letter): Promise<void> {
    // Addresses go as objects, since a string would be parsed again and could turn into several.
    const mailbox = (address: string): { name: string; address: string } => ({ name: '', address });
    await this.#use((transport) =>
      transport.sendMail({
        from: this.config?.from,
        to: mailbox(to),
        replyTo: letter.replyTo ? mailbox(letter.replyTo) : undefined,
        subject: letter.subject.replace(/\p{Cc}+/gu, ' '),
        text: toText(letter),
        html: toHtml(letter),
        headers: { 'Auto-Submitted': 'auto-generated' },
      }),
    );
  }

  async verify(): Promise<void> {
    await this.#use((transport) => transport.verify());
  }

  async #use(work: (transport: ReturnType<typeof createTransport>) => Promise<unknown>): Promise<void> {
    if (!this.#transport) throw new LegateError('mail-unavailable', 'This service has no mail server set up.');
    try {
      await work(this.#transport);
    } catch (cause) {
      throw new LegateError('mail-unavailable', 'The mail server did not take the message. Try again shortly.', {
        cause,
      });
    }
  }
}
