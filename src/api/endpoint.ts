import type { Context } from 'koa';
import { z } from 'zod';
import type { Origin } from '../audit/record.js';
import type { FirstTry, Receipts } from '../database/receipts.js';
import type { Person } from '../delegation/person.js';
import { readJson } from '../http/body.js';
import type { Callers } from '../http/caller.js';
import { idempotencyKey, parseInput } from '../http/request.js';
import type { Act } from '../identity/people.js';
import type { Caller } from '../identity/sessions.js';
import { LegateError } from '../kernel/errors.js';
import type { Shares } from '../network/shares.js';
import type { Turns } from '../network/turns.js';
import type { Gate } from '../transfer/gate.js';

/** What the OpenAPI document and the router both read. */
export interface Route<Path = unknown, Query = unknown, Body = unknown, Answer = unknown> {
  method: 'get' | 'post' | 'patch' | 'delete';
  path: string;
  summary: string;
  access?: 'admin' | 'anyone';
  /** The default is 200 with an answer, and 204 without. */
  status?: number;
  /** It lasts as long as its reader likes, so it has a share of its own and not a turn. */
  isExport?: true;
  params?: z.ZodType<Path>;
  query?: z.ZodType<Query>;
  body?: z.ZodType<Body>;
  answer?: z.ZodType<Answer>;
}

/** What stands before every endpoint that needs a caller. */
export interface Guards {
  callers: Callers;
  gate: Gate;
  receipts: Receipts;
  turns: Turns;
  exports: Shares;
}

export interface Endpoint extends Route {
  serve(ctx: Context & { params: unknown }, origin: Origin, guards: Guards): Promise<void>;
}

interface Input<Path, Query, Body> {
  ctx: Context;
  origin: Origin;
  params: Path;
  query: Query;
  body: Body;
}

const NO_QUERY: z.ZodType = z.strictObject({});

type Handler<In, Answer> = (input: In) => Promise<NoInfer<Answer>> | NoInfer<Answer>;

/** An endpoint that needs no caller. */
export function openEndpoint<Path, Query, Body, Answer = void>(
  route: Route<Path, Query, Body, Answer>,
  handle: Handler<Input<Path, Query, Body>, Answer>,
): Endpoint {
  return { ...route, access: 'anyone', serve: (ctx, origin) => run(ctx, origin, route, handle) };
}

export function endpoint<Path, Query, Body, Answer = void>(
  route: Route<Path, Query, Body, Answer>,
  handle: Handler<Input<Path, Query, Body> & { caller: Caller; act: Act; first?: FirstTry }, Answer>,
): Endpoint {
  return {
    ...route,
    async serve(ctx, origin, { callers, gate, receipts, turns, exports }) {
      let by: Person | undefined;
      try {
        const purpose = route.access === 'admin' ? 'administer' : 'enter';
        by = (await callers.identify(ctx))?.person;
        await callers.require(ctx, purpose);
        await run(ctx, origin, route, async (input) => {
          // The session may end while the body arrives, or while the call waits for its turn.
          const caller = await callers.require(ctx, purpose);
          const work = (first?: FirstTry): Promise<Answer> => {
            const serve = async (): Promise<Answer> => {
              const current = await callers.require(ctx, purpose);
              return handle({ ...input, caller: current, act: { by: current.person, origin }, first });
            };
            const person = caller.person.id;
            return route.isExport ? exports.holding({ person }, 'exports', serve) : turns.take(person, serve);
          };
          const key = isRepeatable(route) && idempotencyKey(ctx);
          if (!key) return work();
          const request = JSON.stringify([ctx.method, ctx.path, input.body]);
          return receipts.once({ key: JSON.stringify(['api', caller.person.id, key]), request }, work);
        });
      } catch (error) {
        const isRefusal = error instanceof LegateError && [401, 403, 404].includes(error.status);
        if (isRefusal) gate.countRefusal(by, origin);
        throw error;
      }
    },
  };
}

async function run<Path, Query, Body, Answer>(
  ctx: Context & { params: unknown },
  origin: Origin,
  route: Route<Path, Query, Body, Answer>,
  handle: Handler<Input<Path, Query, Body>, Answer>,
): Promise<void> {
  const read = <T>(schema: z.ZodType<T> | undefined, input: unknown): T =>
    schema ? parseInput(schema, input) : (undefined as T);
  const params = read(route.params, ctx.params);
  // Otherwise DELETE with a guessed `?dryRun` would be carried out.
  const query = read(route.query ?? (NO_QUERY as z.ZodType<Query>), { ...ctx.query });
  const body = read(route.body, route.body && (await readJson(ctx)));
  const answer = await handle({ ctx, origin, params, query, body });
  if (ctx.headerSent) return;
  ctx.status = statusOf(route);
  if (route.answer) ctx.body = answer;
}

/** Whether it takes an `Idempotency-Key`. */
export function isRepeatable({ method, access }: Route): boolean {
  return method !== 'get' && access !== 'anyone';
}

export function statusOf({ status, answer }: Route): number {
  return status ?? (answer ? 200 : 204);
}
