import { counted, linkCount, listed } from '../text/display.js';
import type { ErasurePreview } from './preview.js';

export const OUT_OF_REACH =
  'It does not reach archives, backups, logs, copies of the trail, or the names of objects. If their provider still has them, they can come back as a new person.';

/** What an erasure would do, for the page and the command line alike. */
export function erasureWords({
  addresses,
  past,
  known,
  suspended,
  records,
  lists,
  owns,
  links,
}: ErasurePreview): string[] {
  return [
    !known && 'Nobody here has this address: it is misspelt, was only ever a recipient, or has been erased already.',
    `${listed(addresses)} will be taken out of the database, and a placeholder will stand in other people’s links and records.`,
    past.length > 0 && `So will ${listed(past)}, for the time before it was freed for someone else.`,
    `${counted(records, 'record')} of what they did will lose their address and IP address. Other records that name them will lose the address.`,
    `${linkCount(links)} will end for good: those that they signed or that name them, and all below those. Links that others have adopted stand.`,
    lists > 0 && `They will leave ${counted(lists, 'list')}.`,
    ...owns.map(({ bucket, key }) => `They will no longer own ${bucket}/${key}`),
    'Their sessions, keys, messages, requests, waiting mail and SCIM user will go.',
    suspended && 'They will stay suspended, under a keyed hash.',
  ].filter((line) => line !== false);
}
