import type { Migration } from '../migrate.js';

/** It reads no record: the running totals are caught up in the background. */
export const years: Migration = ({ text, int, clustered }) => [
  // A replica of the first release knows no control. It asks this table before it trusts anything, and so refuses all.
  `alter table state rename to generations`,

  `alter table audit add column erased_by ${int}`,
  `create table trail_marks (id ${int} primary key, counted ${int} not null, archived ${text}, archiving ${text})`,
  `create table totals (
    kind ${text} not null, name ${text} not null, month ${text} not null, downloads ${int} not null, bytes ${int} not null,
    primary key (kind, name, month)) ${clustered}`,
  `create table last_uses (link ${text} primary key, time ${int} not null, actor ${text}) ${clustered}`,
  `create table trail_keys (id ${text} primary key, sealed ${text} not null)`,

  `alter table links add column erased ${int} not null default 0`,
  `create table lost_links (code ${text} primary key) ${clustered}`,
  `create table erasures (
    id ${text} primary key, sealed ${text} not null, started_at ${int} not null, reached ${int} not null,
    last ${int}, changed ${int} not null, holder ${text}, held_until ${int} not null)`,
  `create table erased_suspensions (
    hash ${text} not null, source ${text} not null, address_hash ${text} not null, primary key (hash, source, address_hash))`,
];
