import type { Agent } from 'node:http';
import type { Readable } from 'node:stream';
import type { AuditRecord } from '../audit/record.js';
import type { TotalsBy } from '../audit/running-totals.js';
import type { RecordPage } from '../audit/search.js';
import type { Total, TotalsPage } from '../audit/totals.js';
import type { WebhookTest, WebhookView } from '../audit/webhooks.js';
import type { ControlChange } from '../delegation/controls.js';
import type { Resource } from '../delegation/resource.js';
import type { Erasure, ErasureView } from '../erasure/erasures.js';
import type { ErasurePreview } from '../erasure/preview.js';
import type { FolderItem } from '../http/listing.js';
import type { CredentialView } from '../identity/credentials.js';
import type { KeyView } from '../identity/keys.js';
import type { PersonView } from '../identity/people-search.js';
import type { SessionView } from '../identity/sessions.js';
import { groupBy, inChunks } from '../sequences/grouping.js';
import { allOf, MAX_PAGE, type Page } from '../sequences/paging.js';
import type { Revocation } from '../sharing/dry-run.js';
import type { Stopped } from '../sharing/impact.js';
import type { LinkAction } from '../sharing/link-changes.js';
import type { LinkView } from '../sharing/link-view.js';
import type { CreatedLink, ShareRequest } from '../sharing/links.js';
import type { ListChange, ListSummary, ListView } from '../sharing/lists.js';
import type { PersonAction } from '../sharing/person-changes.js';
import type { BulkPreview, ListRemoval } from '../sharing/previews.js';
import type { Profile } from '../sharing/profiles.js';
import type { Access } from '../sharing/reach.js';
import type { RecordQuery } from '../sharing/records.js';
import type { ReportPage, ReportRow } from '../sharing/report.js';
import type { ReportQuery } from '../sharing/reports.js';
import type { AccessRequest } from '../sharing/requests.js';
import type { NewOwner, OwnerView } from '../sharing/stewardship.js';
import type { LinkFilter } from '../sharing/tree.js';
import type { UndeliveredMail } from '../sharing/undelivered.js';
import { encode, encodePath } from '../text/encoding.js';
import { Connection, type Ask } from './connection.js';
import { RefusedError } from './errors.js';
import { nodeTransport, type Exchange } from './transport.js';
import { uploadFile, type UploadFileOptions } from './upload-file.js';

const API = '/_/api/v1';

export interface Paging {
  limit?: number;
  after?: string;
}

type RecordListing = RecordQuery & Paging & { order?: 'asc' | 'desc' };
type TotalsListing = RecordQuery & Paging & { by: TotalsBy };

/** The last argument of every method. */
export interface Call {
  signal?: AbortSignal;
  /** A change with the same key, within a day, gets the first answer and does nothing. By default each call has its own. */
  idempotencyKey?: string;
}

export interface ClientOptions {
  url: string;
  /** A service's, or the one from `legate login`. */
  token?: string;
  /** For a proxy, or an authority of your own. */
  agent?: Agent;
  /** How often a call is repeated after a failure that may pass. The default is 3. */
  retries?: number;
}

/** For a `POST` that leaves nothing to be done twice. */
const keyless = (call?: Call): Call => ({ ...call, idempotencyKey: '' });

/**
 * Legate's API and links, for programs. A refusal is thrown as a `LegateError`. A `place`
 * is a link's code, or `s3://bucket` for its owners, and `path` lies inside it.
 */
export class LegateClient {
  readonly #connection: Connection;

  constructor({ url, token, agent, retries = 3 }: ClientOptions, transport = nodeTransport(agent)) {
    this.#connection = new Connection(url, token, transport, retries);
  }

  get url(): string {
    return this.#connection.url;
  }

  me(call?: Call): Promise<{
    email: string;
    tenant: string | null;
    groups: string[];
    groupsKnown: boolean;
    admin: boolean;
    auditor: boolean;
    stewardOf: string[];
    owns: Resource[];
  }> {
    return this.#get('/me', {}, call);
  }

  createLink(link: ShareRequest, call?: Call): Promise<CreatedLink> {
    return this.#post('/links', link, call);
  }

  /** All or none, with one mail to each person. */
  async createLinks(links: ShareRequest[], call?: Call): Promise<CreatedLink[]> {
    return (await this.#post<{ items: CreatedLink[] }>('/links/batch', { links }, call)).items;
  }

  /** Stores a link that was signed offline. */
  shorten(url: string, call?: Call): Promise<LinkView> {
    return this.#post('/shorten', { url }, call);
  }

  getLink(code: string, call?: Call): Promise<LinkView> {
    return this.#get(`/links/${encode(code)}`, {}, call);
  }

  listLinks(query: LinkFilter & Paging = {}, call?: Call): Promise<Page<LinkView>> {
    return this.#get('/links', query, call);
  }

  renewLink(code: string, expiresAt: Date, call?: Call): Promise<LinkView> {
    return this.#post(`/links/${encode(code)}/renew`, { expiresAt }, call);
  }

  /** Mails it to its recipient again. `mail` says how that went. */
  notifyLink(code: string, call?: Call): Promise<CreatedLink> {
    return this.#post(`/links/${encode(code)}/notify`, {}, call);
  }

  /** Lets someone adopt it. Null withdraws the offer. */
  offerLink(code: string, to: string | null, call?: Call): Promise<LinkView> {
    return this.#post(`/links/${encode(code)}/offer`, { to }, call);
  }

  adoptLink(code: string, call?: Call): Promise<LinkView> {
    return this.#post(`/links/${encode(code)}/adopt`, {}, call);
  }

  /** Null lifts a control. */
  setControls(code: string, controls: ControlChange, call?: Call): Promise<LinkView> {
    return this.#change('PATCH', `/links/${encode(code)}/controls`, controls, call);
  }

  approveLink(code: string, call?: Call): Promise<LinkView> {
    return this.#post(`/links/${encode(code)}/approve`, {}, call);
  }

  declineLink(code: string, call?: Call): Promise<LinkView> {
    return this.#post(`/links/${encode(code)}/decline`, {}, call);
  }

  /** `terms` is the text that a `terms-required` error carried. */
  acceptTerms(code: string, terms: string, call?: Call): Promise<LinkView> {
    return this.#post(`/links/${encode(code)}/accept`, { terms }, call);
  }

  /** Whom `changeLinks` would affect. It changes nothing. */
  async previewChange(what: LinkAction, codes: readonly string[], call?: Call): Promise<BulkPreview> {
    const all: BulkPreview[] = [];
    for (const batch of inChunks(codes, MAX_PAGE))
      all.push(await this.#post('/links/bulk/preview', { ...what, codes: batch }, keyless(call)));
    const affected = [
      ...groupBy(
        all.flatMap((each) => each.affected),
        ({ to }) => to,
      ).values(),
    ].map((same) =>
      same.reduce((sum, { links, passedOn }) => ({
        ...sum,
        links: sum.links + links,
        passedOn: sum.passedOn + passedOn,
      })),
    );
    return { codes: all.flatMap((each) => each.codes), refused: all.flatMap((each) => each.refused), affected };
  }

  /** Any number of links, in batches of 1,000. Each batch is all or none, and those before a refused one stand. */
  async changeLinks(what: LinkAction, codes: readonly string[], call?: Call): Promise<LinkView[]> {
    const changed: LinkView[] = [];
    for (const [index, batch] of inChunks(codes, MAX_PAGE).entries())
      changed.push(
        ...(await this.#post<{ items: LinkView[] }>('/links/bulk', { ...what, codes: batch }, inBatch(index, call)))
          .items,
      );
    return changed;
  }

  /** Who would lose access, and who would keep it. It changes nothing, and pages through the links below. */
  previewRevocation(code: string, paging: Paging = {}, call?: Call): Promise<Revocation> {
    return this.#get(`/links/${encode(code)}/revocation`, paging, call);
  }

  revokeLink(code: string, call?: Call): Promise<void> {
    return this.#delete(`/links/${encode(code)}`, call);
  }

  listAccess(query: Resource & Paging, call?: Call): Promise<Access> {
    return this.#get('/access', query, call);
  }

  createList(list: { name: string; members?: string[]; editors?: string[] }, call?: Call): Promise<ListView> {
    return this.#post('/lists', list, call);
  }

  listLists(paging: Paging = {}, call?: Call): Promise<Page<ListSummary>> {
    return this.#get('/lists', paging, call);
  }

  getList(id: string, call?: Call): Promise<ListView> {
    return this.#get(`/lists/${encode(id)}`, {}, call);
  }

  changeList(id: string, change: ListChange, call?: Call): Promise<ListView> {
    return this.#change('PATCH', `/lists/${encode(id)}`, change, call);
  }

  /** What would stop if these members, or all, were removed. It changes nothing. */
  previewListRemoval(id: string, remove?: string[], call?: Call): Promise<ListRemoval> {
    return this.#post(`/lists/${encode(id)}/removal`, { remove }, keyless(call));
  }

  deleteList(id: string, call?: Call): Promise<void> {
    return this.#delete(`/lists/${encode(id)}`, call);
  }

  /** `link` is a code or a URL. Nothing tells whether it exists. */
  async askForAccess(link: string, message?: string, call?: Call): Promise<void> {
    await this.#post('/requests', { link, message }, call);
  }

  listRequests(paging: Paging = {}, call?: Call): Promise<Page<AccessRequest>> {
    return this.#get('/requests', paging, call);
  }

  grantRequest(id: string, expiresAt?: Date, call?: Call): Promise<CreatedLink> {
    return this.#post(`/requests/${encode(id)}/grant`, { expiresAt }, call);
  }

  async declineRequest(id: string, call?: Call): Promise<void> {
    await this.#post(`/requests/${encode(id)}/decline`, {}, call);
  }

  listUndelivered(paging: Paging = {}, call?: Call): Promise<Page<UndeliveredMail>> {
    return this.#get('/mail', paging, call);
  }

  dismissMail(id: string, call?: Call): Promise<void> {
    return this.#delete(`/mail/${encode(id)}`, call);
  }

  /** Who has read what, in pages of people. */
  getReport(query: ReportQuery & Paging, call?: Call): Promise<ReportPage> {
    return this.#get('/report', query, call);
  }

  /** The same as CSV. */
  async exportReport(query: ReportQuery, call?: Call): Promise<Readable> {
    return (await this.#read('GET', `${API}/report/export`, { query }, call)).body;
  }

  /** With `q`, the files and folders below it that have all of its words. */
  async listFolder(
    place: string,
    path = '',
    query: Paging & { q?: string } = {},
    call?: Call,
  ): Promise<Page<FolderItem>> {
    return this.#json('GET', pathOf(place, path), { query }, call);
  }

  async hasFolder(place: string, path = '', call?: Call): Promise<boolean> {
    const { headers, body } = await this.#read('GET', pathOf(place, path), { query: { limit: 1 } }, call);
    body.resume();
    return headers['legate-folder'] !== 'missing';
  }

  /** Undefined if there is no such object. */
  async describeObject(
    place: string,
    path = '',
    call?: Call,
  ): Promise<{ size: number; modified: string | null; etag?: string } | undefined> {
    try {
      const { headers, body } = await this.#read('HEAD', pathOf(place, path), {}, call);
      body.resume();
      const modified = Date.parse(String(headers['last-modified']));
      return {
        size: Number(headers['content-length']),
        modified: modified ? new Date(modified).toISOString() : null,
        etag: headers.etag?.toString(),
      };
    } catch (error) {
      if (error instanceof RefusedError && error.code === 'no-such-object') return undefined;
      throw error;
    }
  }

  /** The bytes as they are stored. `headers` can hold `range` and conditions. Read or destroy the body. */
  download(place: string, path = '', headers: Record<string, string> = {}, call?: Call): Promise<Exchange> {
    return this.#read('GET', pathOf(place, path), { headers }, call);
  }

  async upload(
    place: string,
    path: string,
    body: string | Uint8Array | Readable,
    { size, type, signal }: { size?: number; type?: string; signal?: AbortSignal } = {},
  ): Promise<{ etag?: string }> {
    const headers = {
      ...(size !== undefined && { 'content-length': String(size) }),
      ...(type && { 'content-type': type }),
    };
    return this.#connection.json('PUT', pathOf(place, path), { body, headers, signal });
  }

  /** Sends a file from disk. It sits out lost connections, and a second call goes on from where the first stopped. */
  async uploadFile(
    place: string,
    path: string,
    file: string,
    options: UploadFileOptions = {},
  ): Promise<{ etag?: string }> {
    return uploadFile(this.#connection, pathOf(place, path), file, options);
  }

  async deleteObject(place: string, path = '', call?: Call): Promise<void> {
    await this.#connection.json('DELETE', pathOf(place, path), { signal: call?.signal });
  }

  listRecords(query: RecordListing & { afterHash?: string } = {}, call?: Call): Promise<RecordPage> {
    return this.#get('/audit', query, call);
  }

  async exportRecords(
    query: RecordQuery & { format: 'csv' | 'jsonl'; after?: string },
    call?: Call,
  ): Promise<Readable> {
    return (await this.#read('GET', `${API}/audit/export`, { query }, call)).body;
  }

  listTotals(query: TotalsListing, call?: Call): Promise<TotalsPage> {
    return this.#get('/audit/totals', query, call);
  }

  createKey(name?: string, call?: Call): Promise<KeyView & { secret: string }> {
    return this.#post('/keys', { name }, call);
  }

  listKeys(paging: Paging = {}, call?: Call): Promise<Page<KeyView>> {
    return this.#get('/keys', paging, call);
  }

  retireKey(id: string, call?: Call): Promise<void> {
    return this.#post(`/keys/${encode(id)}/retire`, {}, call);
  }

  revokeKey(id: string, call?: Call): Promise<void> {
    return this.#delete(`/keys/${encode(id)}`, call);
  }

  createCredential(
    terms: { link?: string; expiresAt?: Date } = {},
    call?: Call,
  ): Promise<CredentialView & { secretAccessKey: string }> {
    return this.#post('/credentials', terms, call);
  }

  listCredentials(paging: Paging = {}, call?: Call): Promise<Page<CredentialView>> {
    return this.#get('/credentials', paging, call);
  }

  getCredential(id: string, call?: Call): Promise<CredentialView> {
    return this.#get(`/credentials/${encode(id)}`, {}, call);
  }

  deleteCredential(id: string, call?: Call): Promise<void> {
    return this.#delete(`/credentials/${encode(id)}`, call);
  }

  /** For stewards, like the next three. */
  nameOwner(owner: NewOwner, call?: Call): Promise<OwnerView> {
    return this.#post('/owners', owner, call);
  }

  listOwners(query: { bucket?: string } & Paging = {}, call?: Call): Promise<Page<OwnerView>> {
    return this.#get('/owners', query, call);
  }

  /** The links that would stop. It changes nothing. */
  previewOwnerRemoval(id: string, paging: Paging = {}, call?: Call): Promise<Page<Stopped> & { owner: OwnerView }> {
    return this.#get(`/owners/${encode(id)}/removal`, paging, call);
  }

  removeOwner(id: string, call?: Call): Promise<void> {
    return this.#delete(`/owners/${encode(id)}`, call);
  }

  /** For admins, like the next five. */
  listPeople(query: { prefix?: string } & Paging = {}, call?: Call): Promise<Page<PersonView>> {
    return this.#get('/people', query, call);
  }

  getPerson(address: string, call?: Call): Promise<Profile> {
    return this.#get(`/people/${encode(address)}`, {}, call);
  }

  changePerson(address: string, action: PersonAction, call?: Call): Promise<void> {
    return this.#post(`/people/${encode(address)}/${action}`, {}, call);
  }

  previewErasure(address: string, call?: Call): Promise<ErasurePreview> {
    return this.#get(`/people/${encode(address)}/erasure`, {}, call);
  }

  erasePerson(address: string, call?: Call): Promise<Erasure> {
    return this.#post(`/people/${encode(address)}/erase`, {}, call);
  }

  listErasures(call?: Call): Promise<Page<ErasureView>> {
    return this.#get('/erasures', {}, call);
  }

  rebindTenant(tenant: string, call?: Call): Promise<void> {
    return this.#post(`/tenants/${encode(tenant)}/rebind`, {}, call);
  }

  listWebhooks(call?: Call): Promise<Page<WebhookView>> {
    return this.#get('/webhooks', {}, call);
  }

  testWebhook(name: string, call?: Call): Promise<WebhookTest> {
    return this.#post(`/webhooks/${encode(name)}/test`, {}, call);
  }

  getOpenApi(call?: Call): Promise<Record<string, unknown>> {
    return this.#get('/openapi.json', {}, call);
  }

  listSessions(paging: Paging = {}, call?: Call): Promise<Page<SessionView>> {
    return this.#get('/sessions', paging, call);
  }

  endSession(id: string, call?: Call): Promise<void> {
    return this.#delete(`/sessions/${encode(id)}`, call);
  }

  /** Show the person `userCode` and `verificationUrl`, then call `collectToken` every second or two. */
  beginSignIn(
    name: string,
    call?: Call,
  ): Promise<{ userCode: string; deviceCode: string; verificationUrl: string; expiresIn: number }> {
    return this.#post('/device', { name }, call);
  }

  /** The token is null until the code is confirmed. */
  collectToken(deviceCode: string, call?: Call): Promise<{ token: string | null; expiresAt: string | null }> {
    return this.#post('/device/token', { deviceCode }, call);
  }

  /** Ends the token in use. */
  signOut(call?: Call): Promise<void> {
    return this.endSession('current', call);
  }

  // Each of these goes through all the pages of a list, with `for await`.

  iterateLinks(query: LinkFilter & Paging = {}, call?: Call): AsyncGenerator<LinkView> {
    return each(query, (page) => this.listLinks(page, call));
  }

  iterateAccess(query: Resource & Paging, call?: Call): AsyncGenerator<LinkView> {
    return each(query, (page) => this.listAccess(page, call));
  }

  iterateLists(query: Paging = {}, call?: Call): AsyncGenerator<ListSummary> {
    return each(query, (page) => this.listLists(page, call));
  }

  iterateRequests(query: Paging = {}, call?: Call): AsyncGenerator<AccessRequest> {
    return each(query, (page) => this.listRequests(page, call));
  }

  iterateUndelivered(query: Paging = {}, call?: Call): AsyncGenerator<UndeliveredMail> {
    return each(query, (page) => this.listUndelivered(page, call));
  }

  iterateReport(query: ReportQuery & Paging, call?: Call): AsyncGenerator<ReportRow> {
    return each(query, (page) => this.getReport(page, call));
  }

  iterateRecords(query: RecordListing = {}, call?: Call): AsyncGenerator<AuditRecord> {
    return each(query, (page) => this.listRecords(page, call));
  }

  iterateTotals(query: TotalsListing, call?: Call): AsyncGenerator<Total> {
    return each(query, (page) => this.listTotals(page, call));
  }

  iterateKeys(query: Paging = {}, call?: Call): AsyncGenerator<KeyView> {
    return each(query, (page) => this.listKeys(page, call));
  }

  iterateCredentials(query: Paging = {}, call?: Call): AsyncGenerator<CredentialView> {
    return each(query, (page) => this.listCredentials(page, call));
  }

  iterateSessions(query: Paging = {}, call?: Call): AsyncGenerator<SessionView> {
    return each(query, (page) => this.listSessions(page, call));
  }

  iterateOwners(query: { bucket?: string } & Paging = {}, call?: Call): AsyncGenerator<OwnerView> {
    return each(query, (page) => this.listOwners(page, call));
  }

  iteratePeople(query: { prefix?: string } & Paging = {}, call?: Call): AsyncGenerator<PersonView> {
    return each(query, (page) => this.listPeople(page, call));
  }

  iterateFolder(
    place: string,
    path = '',
    query: Paging & { q?: string } = {},
    call?: Call,
  ): AsyncGenerator<FolderItem> {
    return each(query, (page) => this.listFolder(place, path, page, call));
  }

  #get<T>(path: string, query: object, call?: Call): Promise<T> {
    return this.#json('GET', API + path, { query }, call);
  }

  #post<T>(path: string, body: object, call?: Call): Promise<T> {
    return this.#change('POST', path, body, call);
  }

  #delete(path: string, call?: Call): Promise<void> {
    return this.#change('DELETE', path, undefined, call);
  }

  /** The key makes it safe to repeat. */
  #change<T>(method: string, path: string, body?: object, call?: Call): Promise<T> {
    const key = call?.idempotencyKey ?? crypto.randomUUID();
    const headers = { 'content-type': 'application/json', ...(key && { 'idempotency-key': key }) };
    return this.#json(method, API + path, { headers, body: JSON.stringify(body) }, call);
  }

  #json<T>(method: string, path: string, ask: Ask, { signal }: Call = {}): Promise<T> {
    return this.#connection.repeat(signal, () => this.#connection.json(method, path, { ...ask, signal }));
  }

  #read(method: string, path: string, ask: Ask, { signal }: Call = {}): Promise<Exchange> {
    return this.#connection.repeat(signal, () => this.#connection.send(method, path, { ...ask, signal }));
  }
}

function each<Query extends Paging, T>(query: Query, list: (query: Query) => Promise<Page<T>>): AsyncGenerator<T> {
  return allOf((after = query.after) => list({ limit: MAX_PAGE, ...query, after }));
}

/** One key may not serve two requests. */
const inBatch = (index: number, call: Call = {}): Call => ({
  ...call,
  idempotencyKey: call.idempotencyKey && `${call.idempotencyKey} ${index}`,
});

/** Importing `isCode` and `shortUrl` would put the link grammar into the light bundle. */
function pathOf(place: string, path: string): string {
  const [, bucket, key = ''] = /^s3:\/\/([^/]+)\/?(.*)$/s.exec(place) ?? [];
  if (bucket) return `/_/files/${encode(bucket)}/${encodePath(key + path)}`;
  if (!/^[0-9a-f]{24}$/.test(place))
    throw new TypeError('A link’s code is 24 lower-case hex digits, and a bucket is s3://bucket.');
  return `/s/${place}${path && '/'}${encodePath(path)}`;
}
