import { Agent } from 'undici';

const agent = new Agent();

export interface Reply {
  url: string;
  status: number;
  headers: Record<string, string | string[] | undefined>;
  body: Buffer;
}

export interface Ask {
  method?: string;
  headers?: Record<string, string>;
  body?: string | Buffer;
}

/** A person with a browser, played over HTTP: it keeps cookies, follows redirects, and picks its account at a demo provider. */
export class Visitor {
  readonly cookies = new Map<string, string>();
  dispatcher = agent;

  constructor(
    readonly email: string,
    readonly publicUrl: string,
    readonly password = '',
  ) {}

  /** One request, with the URL sent exactly as written. */
  async request(url: string, { method = 'GET', headers, body }: Ask = {}): Promise<Reply> {
    const { origin } = new URL(url);
    const cookie = [...this.cookies].map(([name, value]) => `${name}=${value}`).join('; ');
    const answer = await this.dispatcher.request({
      origin,
      path: url.slice(origin.length) || '/',
      method,
      body,
      headers: { ...(cookie && { cookie }), ...headers },
    });
    for (const line of [answer.headers['set-cookie'] ?? []].flat()) {
      const [, name = '', value] = /^([^=]+)=([^;]*)/.exec(line) ?? [];
      if (value) this.cookies.set(name, value);
      else this.cookies.delete(name);
    }
    return {
      url,
      status: answer.statusCode,
      headers: answer.headers,
      body: Buffer.from(await answer.body.arrayBuffer()),
    };
  }

  /** Follows a URL to its end, or to the first URL that `stopAt` accepts. */
  async open(url: string, stopAt?: (url: string) => boolean): Promise<Reply> {
    const headers = { accept: 'text/html' };
    let reply = await this.request(url, { headers });
    for (let step = 0; step < 30; step++) {
      const { location } = reply.headers;
      if (typeof location === 'string') {
        const next = location.startsWith('/') ? new URL(reply.url).origin + location : location;
        if (stopAt?.(next)) return { ...reply, url: next };
        reply = await this.request(next, { headers });
      } else if (reply.status === 200 && reply.url.includes('/interaction/')) {
        reply = await this.request(reply.url, {
          method: 'POST',
          body: new URLSearchParams({ email: this.email, password: this.password }).toString(),
        });
      } else {
        return reply;
      }
    }
    throw new Error(`${this.email} was sent round in circles, last to ${reply.url}`);
  }

  signIn(): Promise<Reply> {
    return this.open(`${this.publicUrl}/_/auth/login?email=${encodeURIComponent(this.email)}&next=/_/api/v1/me`);
  }

  async api(method: string, path: string, body?: object): Promise<{ status: number; json: unknown }> {
    const headers = { origin: new URL(this.publicUrl).origin, 'content-type': 'application/json' };
    const reply = await this.request(`${this.publicUrl}/_/api/v1${path}`, {
      method,
      headers,
      body: body && JSON.stringify(body),
    });
    return { status: reply.status, json: reply.body.length > 0 ? JSON.parse(reply.body.toString()) : undefined };
  }
}
