import { realpathSync, statSync } from 'node:fs';
import Sqlite from 'libsql';

/** About SQLite's own threshold of 1,000 pages. */
const LOG_BYTES = 4 * 1024 * 1024;
/** Less than two pages. */
const ONE_COMMIT_BYTES = 8192;

/**
 * Copies the write-ahead log into the database, only ever under the write lock. Before SQLite 3.51.3, a checkpoint that
 * overlaps another connection's commit can lose pages (the WAL-reset bug), and SQLite's own take no such lock.
 */
export class Checkpoints {
  #lock: Sqlite.Database | undefined;
  #log: string | undefined;

  constructor(private readonly path: string) {}

  /** Stops a connection's own checkpoints. A log that starts again is cut back, so its size shows when one is due. */
  static takeOver(connection: Sqlite.Database): void {
    connection.exec(`pragma wal_autocheckpoint = 0; pragma journal_size_limit = ${LOG_BYTES}`);
  }

  /**
   * The log holds pages as they were before an erasure. After a whole checkpoint, the next commit starts it again and
   * cuts off the rest. False if a reader or another writer was in the way.
   */
  emptyLog(connection: Sqlite.Database): boolean {
    this.runIfDue(connection, 0);
    try {
      connection.exec('pragma journal_size_limit = 0; begin immediate');
      // Any page will do, and this one names nobody.
      connection.exec('update sqlite_dbpage set data = data where pgno = 1; commit');
    } finally {
      if (connection.inTransaction) connection.exec('rollback');
      Checkpoints.takeOver(connection);
    }
    return this.#logBytes() < ONE_COMMIT_BYTES;
  }

  runIfDue(connection: Sqlite.Database, dueAt = LOG_BYTES): void {
    try {
      if (this.#logBytes() <= dueAt) return;
      // A connection cannot checkpoint inside its own transaction, so a second one holds the lock. It never waits.
      this.#lock ??= new Sqlite(this.path, { timeout: 0 });
      this.#lock.exec('begin immediate');
      try {
        connection.exec('pragma wal_checkpoint(passive)');
      } finally {
        this.#lock.exec('rollback');
      }
    } catch {
      // Another writer has the lock, or the disk is full. The log keeps every commit, and the next one tries again.
      this.close();
    }
  }

  close(): void {
    this.#lock?.close();
    this.#lock = undefined;
  }

  #logBytes(): number {
    this.#log ??= `${realpathSync(this.path)}-wal`;
    return statSync(this.#log, { throwIfNoEntry: false })?.size ?? 0;
  }
}
