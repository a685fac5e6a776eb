import { fstatSync, fsyncSync, ftruncateSync, writeFileSync } from 'node:fs';

const isFile = (): boolean => fstatSync(1).isFile();

/** Node takes a short write to a file for a whole one, so a full disk would cut the output off without a word. */
export function insistOnWholeWrites(): void {
  if (!isFile()) return;
  process.stdout._write = (chunk: Buffer, _, done) => {
    try {
      writeFileSync(1, chunk);
    } catch (error) {
      return done(error as Error);
    }
    done();
  };
}

/** Resolves once the lines are out. In a file they are then durable, or else none of them is there. */
export async function printDurably(text: string): Promise<void> {
  if (text === '') return;
  if (!isFile())
    return new Promise((resolve, reject) => process.stdout.write(text, (error) => (error ? reject(error) : resolve())));
  const { size } = fstatSync(1);
  try {
    writeFileSync(1, text);
    fsyncSync(1);
  } catch (cause) {
    ftruncateSync(1, size);
    throw new Error('The output could not be written', { cause });
  }
}
