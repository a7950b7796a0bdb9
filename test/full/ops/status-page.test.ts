import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { HaltError } from '../../../src/common/errors.js';
import { launchBrowser } from '../../support/browser.js';
import { fakePipeline } from '../../support/fake-pipeline.js';
import { fakeRegion, serveFakes } from '../../support/fake-service.js';

let browser;
beforeAll(async () => void (browser = await launchBrowser()));
afterAll(() => browser?.close());

async function open(url, options = {}) {
  const page = await browser.newPage(options);
  onTestFinished(() => page.close());
  page.setDefaultTimeout(90_000);
  const seen = { requests: [], errors: [] };
  page.on('request', (request) => seen.requests.push(request.url()));
  page.on('pageerror', (error) => seen.errors.push(error.message));
  page.on('console', (line) => line.type() === 'error' && seen.errors.push(line.text()));
  await page.goto(url);
  await page.locator('#pipelines article').first().waitFor();
  return { page, ...seen };
}

it('follows a pipeline, with nothing from outside', async () => {
  const sink = fakePipeline('orders');
  const { url, observers, close } = await serveFakes([sink]);
  const { page, requests, errors } = await open(url);
  expect(await page.title()).toBe('kafka-hbase: ready');
  expect(await page.locator('#pipelines header > *').allTextContents()).toEqual([
    'orders',
    'running',
    'sink: events → table events',
  ]);

  sink.stats.records = 4000;
  Object.defineProperty(sink.stats, 'rows', { value: 4000 });
  sink.stats.lag = () => [{ topic: 'events', partition: 0, records: 1234, seconds: 7 }];
  observers.hbase.wrote({ region: fakeRegion(''), rows: 3000 });
  observers.hbase.wrote({ region: fakeRegion('m'), rows: 1000 });
  await page.locator('.heat rect').nth(1).waitFor({ state: 'attached' });
  expect(await page.locator('.heat .number').allTextContents()).toEqual(['75%', '25%']);
  expect((await page.locator('dd').allTextContents()).slice(1, 4)).toEqual(['1,234', '7 s', '4,000']);
  expect(await page.locator('.lag figcaption').textContent()).toContain('peak 1.2K');
  expect(errors).toEqual([]);
  expect(requests.filter((request) => !request.startsWith(url))).toEqual([]);

  await close();
  await page.getByText('unreachable').waitFor();
});

it("keeps users' text as text", async () => {
  const markup = '<img src=x><b>bold</b>&amp;';
  const failed = fakePipeline(markup, { run: () => Promise.reject(new HaltError(markup)) });
  const { url, observers } = await serveFakes([failed, fakePipeline('well')]);
  observers.hbase.wrote({ region: fakeRegion(markup, markup, markup), rows: 1 });
  const { page, errors } = await open(url);
  for (const place of ['#pipelines h2', '.cause', '.incident > span', '.heat .key']) {
    expect(await page.locator(place).first().textContent()).toBe(markup);
  }
  expect(await page.locator('img, b').count()).toBe(0);
  expect((await page.locator('dd').allTextContents()).slice(1, 3)).toEqual(['unknown', 'unknown']);
  expect([await page.title(), errors]).toEqual(['kafka-hbase: not ready', []]);
});

it.each([
  ['light', 'rgb(245, 246, 248)'],
  ['dark', 'rgb(16, 19, 24)'],
])('follows the %s colour scheme, and fits a phone', async (colorScheme, background) => {
  const sink = fakePipeline('a'.repeat(200));
  sink.health.note('a bad record');
  const { url, observers } = await serveFakes([sink]);
  observers.hbase.wrote({
    region: fakeRegion('k'.repeat(200), 'region-server-1.example.com:16020'),
    rows: 1,
  });
  const { page } = await open(url, { colorScheme, viewport: { width: 360, height: 640 } });
  expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toBe(background);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
  expect((await page.locator('.incident > span').boundingBox()).width).toBeGreaterThan(250);
});
