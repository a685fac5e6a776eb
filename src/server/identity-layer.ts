import type { Person } from '../delegation/person.js';
import { Accounts } from '../identity/accounts.js';
import { Credentials } from '../identity/credentials.js';
import { DeviceSignIn } from '../identity/device-sign-in.js';
import { ErasedSuspensions } from '../identity/erased-suspensions.js';
import { GuestSignIn } from '../identity/guest-sign-in.js';
import { HostSignIn } from '../identity/host-sign-in.js';
import { Keys } from '../identity/keys.js';
import { ListStore } from '../identity/list-store.js';
import { PeopleSearch } from '../identity/people-search.js';
import { People } from '../identity/people.js';
import { ProviderSignIn } from '../identity/provider-sign-in.js';
import { Providers } from '../identity/providers.js';
import { Provisioning } from '../identity/provisioning.js';
import { Rechecks } from '../identity/rechecks.js';
import { Refreshes } from '../identity/refreshes.js';
import { ScimGroups } from '../identity/scim-groups.js';
import { ScimUsers } from '../identity/scim-users.js';
import { Sessions } from '../identity/sessions.js';
import { SignOuts } from '../identity/sign-outs.js';
import { Standing } from '../identity/standing.js';
import { MINUTE } from '../kernel/time.js';
import { RateLimit } from '../network/rate-limit.js';
import type { Foundation } from './layers.js';

export interface Identity {
  people: People;
  listStore: ListStore;
  peopleSearch: PeopleSearch;
  accounts: Accounts;
  standing: Standing;
  erasedSuspensions: ErasedSuspensions;
  scimUsers: ScimUsers;
  scimGroups: ScimGroups;
  provisioning: Provisioning;
  signOuts: SignOuts;
  rechecks: Rechecks;
  sessions: Sessions;
  keys: Keys;
  credentials: Credentials;
  providerSignIn: ProviderSignIn;
  hostSignIn: HostSignIn;
  guestSignIn: GuestSignIn;
  deviceSignIn: DeviceSignIn;
  signInRate: RateLimit;
}

export function createIdentity(
  { settings, log, outbound, database, sealer, trailKeys, caches, trail, mailer }: Foundation,
  hasLinks: (guest: Person) => Promise<boolean>,
  acceptsSamples: boolean,
): Identity {
  const [scimUsers, scimGroups] = [new ScimUsers(database), new ScimGroups(database)];
  const listStore = new ListStore(database, caches);
  const people = new People(settings, database, caches, scimGroups, listStore);
  const isInvited = async (guest: Person): Promise<boolean> =>
    hasLinks((await people.holdersOf([guest.address])).get(guest.address) ?? guest);
  const erasedSuspensions = new ErasedSuspensions(trailKeys);
  const accounts = new Accounts(settings, people, scimUsers, erasedSuspensions);
  const standing = new Standing(database);
  const providers = new Providers(settings, outbound, acceptsSamples, log);
  const refreshes = new Refreshes(database, sealer);
  const sessions = new Sessions(settings, database, trail, people, accounts, caches);
  const credentials = new Credentials(settings, database, trail, sealer, people, sessions, caches);
  const signOuts = new SignOuts(database, trail, providers, people, accounts, sessions, credentials, refreshes);
  const signInRate = new RateLimit(settings.limits.signInsPerMinute, MINUTE, 'sign-in attempts');
  return {
    ...{ people, listStore, accounts, standing, scimUsers, scimGroups, sessions, credentials, signOuts },
    erasedSuspensions,
    peopleSearch: new PeopleSearch(settings, database, people, scimGroups),
    provisioning: new Provisioning(settings, database, trail, standing, scimUsers, scimGroups),
    rechecks: new Rechecks(settings, database, trail, log, providers, people, accounts, refreshes, signOuts),
    keys: new Keys(database, trail, sealer, people, sessions, caches),
    providerSignIn: new ProviderSignIn(settings, database, sealer, providers, sessions, refreshes),
    guestSignIn: new GuestSignIn(settings, database, sessions, mailer, isInvited),
    deviceSignIn: new DeviceSignIn(database, people, sessions),
    hostSignIn: new HostSignIn(settings, sessions, signInRate, log),
    signInRate,
  };
}
