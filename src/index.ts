// Every export is a promise to users.
export { LegateClient } from './client/legate-client.js';
export { signLink, type SignLinkOptions } from './delegation/sign-link.js';
export { createLegate, type Legate } from './server/create-legate.js';
export type { ConfigInput as LegateConfig } from './config/schema.js';
