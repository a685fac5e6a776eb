import { Readings } from '../audit/readings.js';
import { RunningTotals } from '../audit/running-totals.js';
import { TrailSearch } from '../audit/search.js';
import { Totals } from '../audit/totals.js';
import { Chains } from '../sharing/chains.js';
import { DryRun } from '../sharing/dry-run.js';
import { HeldLinks } from '../sharing/held-links.js';
import { Invitations } from '../sharing/invitations.js';
import { LinkChanges } from '../sharing/link-changes.js';
import { LinkControls, type LookAtContent } from '../sharing/link-controls.js';
import { LinkMailStore } from '../sharing/link-mail-store.js';
import { LinkSearch } from '../sharing/link-search.js';
import type { LinkStore } from '../sharing/link-store.js';
import { LinkViews } from '../sharing/link-view.js';
import { Links } from '../sharing/links.js';
import { Lists } from '../sharing/lists.js';
import type { Meters } from '../sharing/meters.js';
import { Notifications } from '../sharing/notifications.js';
import { PersonChanges } from '../sharing/person-changes.js';
import { Post } from '../sharing/post.js';
import { Previews } from '../sharing/previews.js';
import { Profiles } from '../sharing/profiles.js';
import { Reach } from '../sharing/reach.js';
import { Records } from '../sharing/records.js';
import { Reminders } from '../sharing/reminders.js';
import { Reports } from '../sharing/reports.js';
import { RequestStore } from '../sharing/request-store.js';
import { Requests } from '../sharing/requests.js';
import { Shortener } from '../sharing/shortener.js';
import { Stewardship } from '../sharing/stewardship.js';
import { StrandedLinks } from '../sharing/stranded-links.js';
import { Tree } from '../sharing/tree.js';
import { Undelivered } from '../sharing/undelivered.js';
import type { Identity } from './identity-layer.js';
import type { Foundation } from './layers.js';

export interface Sharing {
  chains: Chains;
  dryRun: DryRun;
  heldLinks: HeldLinks;
  invitations: Invitations;
  linkChanges: LinkChanges;
  linkControls: LinkControls;
  linkSearch: LinkSearch;
  linkStore: LinkStore;
  meters: Meters;
  trailSearch: TrailSearch;
  runningTotals: RunningTotals;
  views: LinkViews;
  links: Links;
  lists: Lists;
  notifications: Notifications;
  personChanges: PersonChanges;
  post: Post;
  previews: Previews;
  profiles: Profiles;
  reach: Reach;
  records: Records;
  reminders: Reminders;
  reports: Reports;
  requestStore: RequestStore;
  requests: Requests;
  shortener: Shortener;
  stewardship: Stewardship;
  strandedLinks: StrandedLinks;
  tree: Tree;
  undelivered: Undelivered;
}

export function createSharing(
  { settings, log, database, caches, trail, mailer, outbox, storedOwners }: Foundation,
  {
    people,
    listStore,
    peopleSearch,
    accounts,
    standing,
    scimUsers,
    signOuts,
    sessions,
    keys,
    erasedSuspensions,
  }: Identity,
  linkStore: LinkStore,
  meters: Meters,
  look: LookAtContent,
): Sharing {
  const [linkSearch, marks] = [new LinkSearch(database), new LinkMailStore(database)];
  const [trailSearch, requestStore] = [new TrailSearch(database), new RequestStore(database)];
  const chains = new Chains(settings, linkStore, keys, people, listStore, meters, caches);
  const post = new Post(settings, trail, mailer, outbox, people, chains, log);
  const notifications = new Notifications(settings.site, database, people, post);
  const invitations = new Invitations(database, listStore, marks, chains, post);
  const shortener = new Shortener(settings, caches, trail, linkStore, chains, notifications);
  const views = new LinkViews(settings.site, people, trailSearch, meters);
  const tree = new Tree(settings, linkSearch, chains, views);
  const reach = new Reach(settings, people, chains, linkSearch, views, tree);
  const runningTotals = new RunningTotals(database);
  const records = new Records(settings, sessions, chains, trailSearch, new Totals(database, runningTotals));
  const linkControls = new LinkControls(caches, trail, linkStore, chains, look);
  const lists = new Lists(settings, caches, trail, people, listStore, linkSearch, chains, invitations, post);
  const links = new Links(
    settings,
    caches,
    trail,
    keys,
    linkStore,
    chains,
    shortener,
    views,
    linkControls,
    invitations,
  );
  const linkChanges = new LinkChanges(
    database,
    caches,
    trail,
    people,
    keys,
    linkStore,
    chains,
    linkControls,
    invitations,
    notifications,
  );
  return {
    ...{ chains, post, notifications, invitations, shortener, views, tree, reach, records },
    ...{ linkControls, lists, links, linkChanges, linkSearch, requestStore, linkStore, meters, trailSearch },
    runningTotals,
    dryRun: new DryRun(people, chains, linkSearch, tree, reach),
    previews: new Previews(chains, linkSearch, views, lists),
    heldLinks: new HeldLinks(database),
    undelivered: new Undelivered(outbox),
    reminders: new Reminders(settings, database, trailSearch, marks, chains, notifications),
    reports: new Reports(settings, people, listStore, chains, tree, lists, records, new Readings(database)),
    requests: new Requests(
      settings,
      trail,
      people,
      requestStore,
      chains,
      links,
      linkChanges,
      views,
      invitations,
      notifications,
    ),
    personChanges: new PersonChanges(
      settings,
      caches,
      trail,
      accounts,
      standing,
      scimUsers,
      signOuts,
      keys,
      storedOwners,
      linkStore,
      listStore,
      requestStore,
      outbox,
      erasedSuspensions,
    ),
    strandedLinks: new StrandedLinks(
      settings,
      caches,
      mailer,
      people,
      peopleSearch,
      standing,
      linkStore,
      linkSearch,
      chains,
      notifications,
    ),
    stewardship: new Stewardship(
      settings,
      caches,
      trail,
      people,
      standing,
      storedOwners,
      linkStore,
      linkSearch,
      chains,
      views,
    ),
    profiles: new Profiles(settings, people, peopleSearch, scimUsers, linkSearch, chains),
  };
}
