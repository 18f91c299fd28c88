// With SCREENSHOTS set to a folder, this also saves pictures of the page there.
import fs from 'node:fs';
import path from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { TestNet } from './test-net.ts';

const HOSTILE = '<img src=x onerror=alert(1)>';
const HOSTILE_TX = '</code><script>alert(2)</script>=<b>&amp;';
const LONG_TIMEOUT = { timeout: 45_000 };
/** Enough to fill the charts for a picture. */
const BLOCKS = process.env.SCREENSHOTS ? 60 : 12;
const OFFLINE = ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'];

function findChromium() {
  const onPath = process.env.PATH.split(path.delimiter).map((folder) => path.join(folder, 'chromium'));
  const file = process.env.CHROMIUM_BIN ?? onPath.find((each) => fs.existsSync(each));
  if (!file) throw new Error('found no chromium: run .ci/install-chromium, or set CHROMIUM_BIN');
  return file;
}

async function open(node) {
  const browser = await chromium.launch({ executablePath: findChromium(), args: OFFLINE });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1200, height: 700 } });
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  page.on('dialog', (dialog) => problems.push(`a script ran: ${dialog.message()}`));
  page.on('request', (request) => request.url().startsWith(`${node.rpcUrl}/dashboard`) || problems.push(request.url()));
  const response = await page.goto(`${node.rpcUrl}/dashboard`);
  expect(response.headers()['content-security-policy']).toContain("default-src 'none'");
  const shows = (id, pattern) => expect.poll(() => page.locator(`#${id}`).textContent(), LONG_TIMEOUT).toMatch(pattern);
  return { page, problems, shows };
}

async function saveScreenshot(page, name) {
  const folder = process.env.SCREENSHOTS;
  if (!folder) return;
  for (const colorScheme of ['dark', 'light']) {
    await page.emulateMedia({ colorScheme });
    await page.screenshot({ path: path.join(folder, `${name}-${colorScheme}.png`), fullPage: true });
  }
}

test('the page follows a network, and says why it has stopped', { timeout: 300_000 }, async () => {
  const names = ['alice', 'bob', 'carol', 'dave'];
  const net = new TestNet([35, 25, 22, 18]);
  net.genesis.validators.forEach((validator, index) => (validator.name = names[index]));
  for (const moniker of names) await net.add({ settings: { moniker } });
  const [alice, bob, carol, dave] = await Promise.all(net.nodes.map((node) => node.start()));
  const { page, problems, shows } = await open(alice);

  // The chain may be far along by the time the browser has started.
  const lastHeight = (await alice.height()) + BLOCKS;
  for (let round = 0; (await alice.height()) < lastHeight; round++) {
    const txs = Array.from({ length: 1 + ((round * 7) % 12) }, (_, index) => `order-${round}-${index}=paid`);
    await Promise.all(txs.map((tx) => bob.commit(tx)));
  }
  await shows('verdict', /Healthy.*making blocks/);
  await shows('peers', /bob/);
  await shows('txs', /order-\d+-\d+=paid/);
  await shows('actors', /consensus/);
  await expect.poll(() => page.locator('#block-time rect').count(), LONG_TIMEOUT).toBeGreaterThan(5);
  expect(await page.locator('#tx-rate rect').count()).toBeGreaterThan(5);
  await saveScreenshot(page, 'healthy');

  await dave.stop();
  const missed = page.locator('#validators tr', { hasText: 'dave' }).locator('td:last-child');
  await expect.poll(async () => Number(await missed.textContent()), LONG_TIMEOUT).toBeGreaterThan(8);
  expect(alice.output).toMatch(/A round ended without a block .*reason="no proposal came"/);
  await carol.stop();
  await shows('verdict', /Halted2 validators with 40% of the power are not voting.*carol \(22%\) and dave \(18%\)/);
  expect(await page.locator('#validators .chip.bad').count()).toBe(2);
  await saveScreenshot(page, 'stalled');

  await carol.start();
  await shows('verdict', /Healthy/);
  expect(problems).toEqual([]);
  await alice.stop();
  await shows('verdict', /The node is not answering/);
});

test('hostile monikers, names and transactions stay text', async () => {
  const net = new TestNet();
  net.genesis.validators[0].name = HOSTILE;
  const settings = { moniker: HOSTILE, 'consensus.create_empty_blocks': false };
  const node = await net.start({ settings });
  await net.start({ settings });
  await node.commit(HOSTILE_TX);
  await node.commit(Buffer.from([0xff, 0x3d, 0x00]));
  const { page, problems, shows } = await open(node);

  for (const id of ['identity', 'peers', 'validators', 'blocks']) await shows(id, HOSTILE);
  await shows('txs', HOSTILE_TX);
  await shows('txs', '0xFF3D00');
  await shows('verdict', 'Waiting for transactions');
  expect(await page.locator('body :is(img, script)').count()).toBe(0);
  await page.setViewportSize({ width: 390, height: 700 });
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
  await saveScreenshot(page, 'phone');
  expect(problems).toEqual([]);
});
