import { chromium } from 'playwright-core';
import { atEnd } from './processes.js';
import { program } from './programs.js';
import { PASSWORD } from './world.js';

export async function startBrowser() {
  // No name resolves, so the browser can reach nothing but loopback.
  const args = ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
  const browser = await chromium.launch({ executablePath: program('chromium'), args });
  atEnd(() => browser.close());
  return browser;
}

/** A new profile. With `person`, it has their session. */
export async function newTab(browser, person, options) {
  const context = await browser.newContext({ locale: 'en-GB', timezoneId: 'UTC', ...options });
  const cookies = [...(person?.cookies ?? [])].filter(([name]) => name.startsWith('legate'));
  await context.addCookies(
    cookies.map(([name, value]) => ({ name, value, url: person.publicUrl, httpOnly: true, sameSite: 'Lax' })),
  );
  return context.newPage();
}

export async function signInAtProvider(page, email) {
  await page.getByLabel('Password').fill(PASSWORD);
  await page.getByRole('button', { name: email }).click();
}
