import { sql, type Expression, type SqlBool } from 'kysely';
import type { Settings } from '../config/settings.js';
import type { Database } from '../database/database.js';
import { startsWith } from '../database/prefix.js';
import { merge, toPage, type Page, type PageRequest } from '../paging.js';
import type { LinkRow } from '../database/tables.js';
import type { Person } from '../delegation/person.js';
import type { Recipient } from '../delegation/recipient.js';
import { coveringKeys, isFolder, type Resource } from '../delegation/resource.js';
import { invalid } from '../errors.js';
import type { Chains, StoredChain } from './chains.js';
import { toLinkView, type LinkView } from './link-view.js';

export interface LinkFilter {
  /** Left out, everything that the person may see. */
  role?: 'sent' | 'received' | 'managed';
  /** Only the links below this one, each after its parent. */
  under?: string;
  bucket?: string;
  prefix?: string;
  to?: Recipient;
  /** Only links to this resource, to a folder above it, or to something inside it. */
  touching?: Resource;
}

type Condition = Expression<SqlBool>;

/** Finds the links that a person may see. */
export class Tree {
  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly chains: Chains,
  ) {}

  /** Newest first, except `under` a link. */
  async find(person: Person, filter: LinkFilter, { limit, after }: PageRequest): Promise<Page<StoredChain>> {
    const top = filter.under ? await this.chains.seenBy(person, filter.under) : undefined;
    if (after !== undefined && !(top ? /^[0-9a-z]+$/ : /^\d{1,15}$/).test(after)) {
      throw invalid('"after" must be the "next" of an earlier page.', 'after');
    }
    const query = this.database.scan
      .selectFrom('links')
      .selectAll('links')
      .where((row) => row.and(conditionsOf(filter)))
      .limit(limit + 1);
    const sources = this.#sources(person, filter.role);

    let page: Page<LinkRow>;
    if (top) {
      const { path } = top.last.row;
      const seesAll = this.chains.manages(person, top) && (filter.role ?? 'managed') === 'managed';
      const signedAbove = sql<SqlBool>`exists (select 1 from link_signers where person_id = ${person.id} and link_id = links.id)`;
      const rows = await query
        .where('path', '>', after && after > path ? after : path)
        .where('path', '<', `${path}~`)
        .$if(!seesAll, (all) =>
          all.where((row) => row.or(sources.map((source) => (source === 'signed' ? signedAbove : source)))),
        )
        .orderBy('path')
        .execute();
      page = toPage(rows, limit, (row) => row.path);
    } else {
      const before = after === undefined ? Number.MAX_SAFE_INTEGER : Number(after);
      const signed = query
        .innerJoin('link_signers', 'link_id', 'id')
        .where('person_id', '=', person.id)
        .where('link_id', '<', before)
        .orderBy('link_id', 'desc');
      const answers: LinkRow[][] = [];
      for (const source of sources) {
        answers.push(
          await (
            source === 'signed' ? signed : query.where(source).where('id', '<', before).orderBy('id', 'desc')
          ).execute(),
        );
      }
      page = toPage(
        merge(answers, (row) => -row.id),
        limit,
        (row) => row.id,
      );
    }
    return { items: await this.chains.of(page.items), next: page.next };
  }

  async list(person: Person, filter: LinkFilter, request: PageRequest): Promise<Page<LinkView>> {
    const { items, next } = await this.find(person, filter, request);
    return { items: await Promise.all(items.map((chain) => this.view(person, chain))), next };
  }

  async view(person: Person, chain: StoredChain): Promise<LinkView> {
    const view = toLinkView(chain, this.settings.config.publicUrl);
    if (!this.chains.manages(person, chain)) return view;
    const use = await this.database.scan
      .selectFrom('audit')
      .select(['time', 'actor'])
      .where('link', '=', view.code)
      .where('event', '=', 'access')
      .where('outcome', '=', 'allowed')
      .orderBy('seq', 'desc')
      .limit(1)
      .executeTakeFirst();
    return { ...view, lastUse: use ? { time: new Date(use.time).toISOString(), actor: use.actor } : null };
  }

  /** Each way in which a link can be the person's. `signed` is: they signed it, or one above it. */
  #sources(person: Person, role: LinkFilter['role']): (Condition | 'signed')[] {
    if (role === 'sent') return [sql`signer_id = ${person.id}`];
    const groups = [...person.names].filter((name) => name.startsWith('group:'));
    const received: Condition[] = [...person.names]
      .filter((name) => !groups.includes(name))
      .map((name) => sql`recipient = ${name}`);
    if (groups.length > 0) received.push(sql`recipient in (${sql.join(groups)})`);
    if (role === 'received') return received;
    if (this.settings.isAdmin(person)) return [sql`1 = 1`];
    const owned = this.settings
      .ownedBy(person)
      .map(({ bucket, key }): Condition => sql`(bucket = ${bucket} and ${startsWith('key', key)})`);
    return ['signed', ...owned, ...(role ? [] : received)];
  }
}

function conditionsOf({ bucket, prefix, to, touching }: LinkFilter): Condition[] {
  const conditions: Condition[] = [];
  if (bucket) conditions.push(sql`bucket = ${bucket}`);
  if (prefix) conditions.push(startsWith('key', prefix));
  if (to) conditions.push(sql`recipient = ${to}`);
  if (touching) {
    const inside = isFolder(touching.key) ? startsWith('key', touching.key) : sql`1 = 0`;
    conditions.push(
      sql`bucket = ${touching.bucket} and (key in (${sql.join(coveringKeys(touching.key))}) or ${inside})`,
    );
  }
  return conditions;
}
