import pMap from 'p-map';
import { explain } from '../kernel/errors.js';
import { compareUtf8 } from '../text/encoding.js';
import { EXIT, note, print, show, type JsonFlag } from './output.js';
import { clearProgress } from './progress.js';

const AT_ONCE = 24;

/** Refusals that concern one file. Any other ends the whole run, since the next file would get it too. */
const ABOUT_ONE_FILE = [
  'already-exists',
  'no-such-object',
  'archived',
  'too-large',
  'infected',
  'invalid-request',
  'malformed-link',
  'upload-in-progress',
  'name-clash',
  'precondition-failed',
];

/** The server stayed away for so long that trying the next file is pointless. */
export class GaveUpError extends Error {}

/** Reports each file as it ends, and lets one that fails not stop the others. */
export class Report {
  readonly #files: { name: string; result: string; error?: string }[] = [];

  constructor(private readonly options: JsonFlag) {}

  /** Work that has no result is not reported, unless it fails. */
  async add(name: string, work: () => Promise<string | undefined>): Promise<void> {
    try {
      const result = await work();
      if (!result) return;
      this.#files.push({ name, result });
      clearProgress();
      if (!this.options.json) print(`${result} ${name}`);
    } catch (error) {
      const { status, code = '' } = error as { status?: number; code?: string };
      if (error instanceof GaveUpError || (status && !ABOUT_ONE_FILE.includes(code))) throw error;
      this.#files.push({ name, result: 'failed', error: explain(error) });
      clearProgress();
      note(`failed ${name}: ${explain(error)}`);
      process.exitCode = EXIT.failed;
    }
  }

  /** Several at a time, since each waits for a trip to storage. Names that a disk may take for one go in turn. */
  async addAll<T>(
    files: Iterable<T> | AsyncIterable<T>,
    nameOf: (file: T) => string,
    work: (file: T) => Promise<string | undefined>,
  ): Promise<void> {
    const latest = new Map<string, Promise<void>>();
    const addInTurn = async (file: T): Promise<void> => {
      const folded = nameOf(file).normalize().toLowerCase();
      const adding = Promise.resolve(latest.get(folded)).then(() => this.add(nameOf(file), () => work(file)));
      latest.set(folded, adding);
      await adding;
      if (latest.get(folded) === adding) latest.delete(folded);
    };
    await pMap(files, addInTurn, { concurrency: AT_ONCE });
  }

  end(): void {
    this.#files.sort((left, right) => compareUtf8(left.name, right.name));
    show(this.options, this.#files, () => this.#files.length > 0 || note('There were no files.'));
  }
}
