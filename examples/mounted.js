import Koa from 'koa';
import { createLegate } from 'legate-proxy';

const legate = await createLegate(process.env.LEGATE_CONFIG);

const app = new Koa();
app.use(legate.middleware);
app.use((ctx) => {
  ctx.body = `Your own app answers ${ctx.path}`;
});

const server = app.listen(process.env.PORT, '127.0.0.1');
process.once('SIGTERM', () => server.close(legate.close));
