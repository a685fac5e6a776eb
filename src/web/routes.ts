import type Router from '@koa/router';
import type { Receipts } from '../database/receipts.js';
import type { Turns } from '../network/turns.js';
import { addAdoptionPages, type AdoptionPageParts } from './adoption.js';
import { addAssets } from './assets.js';
import { addControlPages, type ControlPageParts } from './controls.js';
import { addDevicePages, type DevicePageParts } from './device.js';
import { addErasurePages, type ErasurePageParts } from './erasure.js';
import { addFilePages, type FilePageParts } from './files.js';
import { addGuestPages, type GuestPageParts } from './guests.js';
import { addKeyPages, type KeyPageParts } from './keys.js';
import { addLinkLists, type LinkListParts } from './link-lists.js';
import { addLinkPages, type LinkPageParts } from './link.js';
import { addListPages, type ListPageParts } from './lists.js';
import { addManyLinksPages, type ManyLinksParts } from './many-links.js';
import { addOwnerPages, type OwnerPageParts } from './owners.js';
import { Pages } from './page-routes.js';
import { addPeoplePages, type PeoplePageParts } from './people.js';
import { addPersonPages, type PersonPageParts } from './person.js';
import { addProviderLogout, type ProviderLogoutParts } from './provider-logout.js';
import { addReportPage, type ReportPageParts } from './report.js';
import { addRevokePages, type RevokePageParts } from './revoke.js';
import { SentForms } from './sent-forms.js';
import { addSharePages, type SharePageParts } from './share.js';
import { addSignInPages, type SignInPageParts } from './sign-in.js';
import { addTrailPage, type TrailPageParts } from './trail.js';
import { addUsagePage, type UsagePageParts } from './usage.js';
import { addWaitingPages } from './waiting.js';
import { addWebhookPages, type WebhookPageParts } from './webhooks.js';

export type WebParts = DevicePageParts &
  FilePageParts &
  GuestPageParts &
  KeyPageParts &
  LinkListParts &
  LinkPageParts &
  RevokePageParts &
  ControlPageParts &
  ListPageParts &
  ManyLinksParts &
  ReportPageParts &
  PeoplePageParts &
  SharePageParts &
  SignInPageParts &
  AdoptionPageParts &
  OwnerPageParts &
  PersonPageParts &
  ProviderLogoutParts &
  WebhookPageParts &
  UsagePageParts &
  ErasurePageParts &
  TrailPageParts & { receipts: Receipts; turns: Turns };

export function addWebRoutes(router: Router, parts: WebParts): void {
  const sentForms = new SentForms(parts.receipts);
  const pages = new Pages(router, parts.settings, parts.callers, sentForms, parts.signInRate, parts.turns);
  pages.signedIn('get', '/_/done/:id', (visit) => sentForms.show(visit));
  for (const add of [
    addSignInPages,
    addGuestPages,
    addDevicePages,
    addFilePages,
    addSharePages,
    addLinkLists,
    addLinkPages,
    addRevokePages,
    addControlPages,
    addWaitingPages,
    addManyLinksPages,
    addListPages,
    addReportPage,
    addKeyPages,
    addPeoplePages,
    addPersonPages,
    addAdoptionPages,
    addOwnerPages,
    addErasurePages,
    addTrailPage,
    addUsagePage,
    addWebhookPages,
  ]) {
    add(pages, parts);
  }

  addProviderLogout(router, parts);
  addAssets(router, parts.settings);
}
