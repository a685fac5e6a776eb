import { Socket, type SocketConnectOpts } from 'node:net';
import { scannerUnavailable } from './refusals.js';

const MOST_ANSWER_BYTES = 1024;

/** clamd says why it takes no more, and hangs up. A write that failed would close the socket with those words unread. */
class ListeningSocket extends Socket {
  override _write(chunk: Buffer, encoding: BufferEncoding, done: () => void): void {
    super._write(chunk, encoding, () => done());
  }
}

function addressOf(place: string): SocketConnectOpts {
  if (place.startsWith('/')) return { path: place };
  const { hostname, port } = new URL(place);
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port), noDelay: true };
}

/** One command to clamd, and its one answer. */
export class Connection {
  /** It rejects if the connection ends without one. */
  readonly answer: Promise<string>;
  isOver = false;
  readonly #socket = new ListeningSocket();

  /** `place` is `clamd://host:port`, or a socket's path. */
  constructor(place: string, command: string) {
    this.answer = new Promise<string>((resolve, reject) => {
      let text = '';
      this.#socket
        .on('data', (bytes: Buffer) => {
          text += bytes.toString('latin1');
          const end = text.search(/[\0\n]/);
          if (end >= 0) resolve(text.slice(0, end).replace(/[^ -~]/g, '?'));
          else if (text.length > MOST_ANSWER_BYTES) this.close('it does not answer as clamd does');
        })
        .on('error', (error) => reject(scannerUnavailable(error)))
        .on('close', () => reject(scannerUnavailable('it hung up without an answer')));
      this.#socket.connect(addressOf(place)).write(`z${command}\0`);
    }).finally(() => this.close());
    this.answer.catch(() => undefined);
  }

  get isIdle(): boolean {
    return this.#socket.writableLength === 0;
  }

  /** Resolves once the system has taken the bytes, or the connection is over. */
  write(bytes: Buffer): Promise<void> {
    return new Promise((resolve) => this.#socket.write(bytes, () => resolve()));
  }

  /** Ends the connection if `work` takes longer than this. */
  within<T>(ms: number, work: Promise<T>): Promise<T> {
    const timer = setTimeout(() => this.close(`no answer in ${ms / 1000} s`), ms);
    return work.finally(() => clearTimeout(timer));
  }

  close(why?: string): void {
    this.isOver = true;
    this.#socket.destroy(why === undefined ? undefined : new Error(why));
  }
}
