import { setFlagsFromString } from 'node:v8';

/** Only for a process that is Legate's own, since it changes the whole heap. */
export function keepHeapSmall(): void {
  // On a machine with memory to spare, V8 lets the heap grow fourfold between collections.
  setFlagsFromString('--heap-growing-percent=40');
}
