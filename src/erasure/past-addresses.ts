import { recordsWith } from '../audit/rows.js';
import type { Queries } from '../database/database.js';
import { isPlaceholder, type Subject } from './redactor.js';

/** The addresses that these people lost by a rename and a reset. Only the trail knows of them. */
export async function pastAddresses(
  queries: Queries,
  people: readonly string[],
  present: readonly string[],
): Promise<Subject['past']> {
  const past: Subject['past'] = [];
  for (const id of people)
    for (const { subject: address = '', seq } of await recordsWith(queries, 'person-renamed', id)) {
      if (present.includes(address) || isPlaceholder(address)) continue;
      const reset = (await recordsWith(queries, 'person-reset', address)).find(
        (each) => each.seq > seq && each.subject === address,
      );
      // Without one, it was freed when they themselves were reset.
      past.push({ address, until: reset?.seq ?? seq });
    }
  return past;
}
