import { expect, it } from 'vitest';
import { DateSpelling } from '../../../src/values/spelling/dates.js';
import { TimeZone } from '../../../src/values/time-zone.js';
import { Timestamp } from '../../../src/values/value.js';
import { mappingOf, read } from './reading.js';

/** What the first of these texts becomes in a column of this type. */
async function first(type, texts, options = {}, delimiter = '\t') {
  const lines = [texts].flat().map((text) => `1${delimiter}${text}\n`);
  const { rows, bad } = await read(`id${delimiter}v\n${lines.join('')}`, mappingOf({ v: type }), options);
  return bad[0]?.startsWith('2:') ? bad[0] : rows[0].v;
}

it.each([
  ['long', '9007199254740993', '9007199254740993'],
  ['long', '1,234,567', '1234567'],
  ['long', '12,34,567', '1234567'],
  ['int', "1'234", '1234'],
  ['int', '1\u202f234', '1234'],
  ['int', '+12.0', '12'],
  ['int', '１２', '12'],
  ['int', '1.2E+3', '1200'],
  ['decimal', '−0,125', '-0.125'],
  ['decimal', '1.234', '1.234'],
  ['decimal', '1234,567', '1234.567'],
  ['decimal', '1 234,5', '1234.5'],
  ['decimal', '.50', '0.50'],
  ['decimal', ['1,234', '2,5'], '1.234'],
  ['decimal', ['1,234', '2,500.75'], '1234'],
  ['decimal', ['1.234', '2.500,75'], '1234'],
  ['decimal', '1,234', '1234', { decimal: 'point' }],
  ['decimal', '1.234', '1234', { decimal: 'comma' }],
  ['double', '-inf', '-Infinity'],
  ['boolean', 'Yes', 'true'],
  ['boolean', '0', 'false'],
  ['date', '2025/3/4', '2025-03-04'],
  ['date', '20250304', '2025-03-04'],
  ['date', '4 Mar 2025', '2025-03-04'],
  ['date', 'Tuesday, March 4th, 2025', '2025-03-04'],
  ['date', '2025-03-04 00:00:00', '2025-03-04'],
  ['date', '03/03/2025', '2025-03-03'],
  ['date', ['03/04/2025', '13/04/2025'], '2025-04-03'],
  ['date', '03/04/2025', '2025-03-04', { dateOrder: 'mdy' }],
  ['time', '1:05 PM', '13:05:00'],
  ['time', '12:05:01 am', '00:05:01'],
  ['timestamp', '2025-03-04 14:45:00+0100', '2025-03-04T13:45:00.000Z'],
  ['timestamp', 'Tue, 04 Mar 2025 13:45:00 GMT', '2025-03-04T13:45:00.000Z'],
  ['timestamp', '1741095900000', '2025-03-04T13:45:00.000Z'],
  ['timestamp', '7/14/2025 2:00 PM', '2025-07-14T12:00:00.000Z', { timeZone: 'Europe/Berlin' }],
  ['timestamp', '2025-03-30 03:00', '2025-03-30T01:00:00.000Z', { timeZone: 'Europe/Berlin' }],
  ['timestamp', '2025-03-04 08:00', '2025-03-04T00:00:00.000Z', { timeZone: 'PRC' }],
  ['timestamp', '2025-03-04 09:00', '2025-03-04T00:00:00.000Z', { timeZone: 'JST' }],
  ['timestamp', '2025-03-04', '2025-03-03T18:30:00.000Z', { timeZone: '+05:30' }],
  ['uuid', '{0F8FAD5B-D9CB-469F-A165-70867728950E}', '0f8fad5b-d9cb-469f-a165-70867728950e'],
  ['string', '1,234', '1,234'],
])('reads the %s %j as %s', async (type, texts, expected, options) => {
  expect(await first(type, texts, options)).toBe(expected);
});

it.each([
  ['decimal', '1,234', /ambiguous: it is 1234 .* and 1.234 .*--decimal/],
  ['decimal', ['1,234', '2.5'], /ambiguous/],
  ['decimal', ['1,234', '2,5', '2.5'], /ambiguous/],
  ['int', '1.000', /ambiguous/],
  ['decimal', '2.5', /not a number under --decimal comma/, { decimal: 'comma' }],
  ['decimal', '1,23,4', /not a number/],
  ['decimal', '12 kg', /not a number/],
  ['decimal', '--1', /not a number/],
  ['decimal', 'n/a', /--null-text 'n\/a'/],
  ['int', '2,5', /not a whole number/],
  ['boolean', 'maybe', /expected true or false/],
  ['date', '03/04/2025', /ambiguous.*--date-order/],
  ['date', ['03/04/2025', '13/04/2025', '04/13/2025'], /ambiguous/],
  ['date', '13/04/2025', /not a date/, { dateOrder: 'mdy' }],
  ['date', '13/04/25', /century/],
  ['date', '31/02/2025', /not a date/],
  ['date', '45720', /serial number/],
  ['date', '2025-03-04 10:00', /not a date/],
  ['timestamp', '1741095900', /seconds/],
  ['timestamp', '2025-03-04 13:45', /no time zone.*--time-zone/],
  ['timestamp', '2025-03-30 02:30', /never came/, { timeZone: 'Europe/Berlin' }],
  ['timestamp', '2025-10-26 02:30', /came twice/, { timeZone: 'Europe/Berlin' }],
])('refuses the %s %j', async (type, texts, cause, options) => {
  expect(await first(type, texts, options)).toMatch(cause);
});

it('does not take 1.234 for a fraction among semicolons, unless the file has other fractions', async () => {
  expect(await first('decimal', '1.234', {}, ';')).toMatch(/ambiguous/);
  expect(await first('decimal', ['1.234', '2.5'], {}, ';')).toBe('1.234');
});

it('refuses a late date that contradicts the order of the first rows', () => {
  const dates = new DateSpelling(['31/12/2025'], { options: {}, notice: () => undefined, setting: String });
  expect(['03/04/2025', '30/04/2025'].map((text) => dates.date(text))).toEqual(['2025-04-03', '2025-04-30']);
  expect(() => dates.date('12/31/2025')).toThrow(/another order than the file's first rows/);
});

it.each(['BST', 'ist', 'PST', 'CET'])('does not guess which time zone %s is', (name) => {
  expect(() => new TimeZone(name)).toThrow(/can mean several time zones/);
});

// Changes of an hour, of half an hour and at midnight, and Samoa's leap over 30 December.
it.each([
  ['Europe/Berlin', '2025-03-30', '2025-10-26'],
  ['Australia/Lord_Howe', '2025-04-06', '2025-10-05'],
  ['America/Sao_Paulo', '2018-02-18', '2018-11-04'],
  ['Pacific/Apia', '2011-04-02', '2011-12-30'],
])('finds the instants at which Intl shows a time in %s', (timeZone, ...days) => {
  const format = new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
  const zone = new TimeZone(timeZone);
  const halfHours = (day, count) =>
    Array.from({ length: 2 * count }, (_, n) => Date.parse(day) + (n - count) * 1_800_000);
  for (const day of days) {
    const shown = halfHours(day, 200).map((ms) => ({ ms, clock: Date.parse(`${format.format(ms)}Z`) }));
    for (const clock of halfHours(day, 150)) {
      const instants = shown.filter((each) => each.clock === clock);
      const found = () => zone.instantOf(Timestamp.fromDate(new Date(clock)), '').epochMs;
      if (instants.length === 1) expect(found()).toBe(instants[0].ms);
      else expect(found).toThrow(instants.length === 0 ? /never came/ : /came twice/);
    }
  }
});

it('reads counts in the unit of --time-unit, and numbers for booleans, in JSON Lines too', async () => {
  expect(await first('timestamp', '1741095900', { timeUnit: 'seconds' })).toBe('2025-03-04T13:45:00.000Z');
  const mapping = mappingOf({ at: 'timestamp', ok: 'boolean' });
  const { rows } = await read('{"id":"a","at":1741095900,"ok":0}', mapping, { timeUnit: 'seconds' });
  expect(rows).toEqual([{ id: 'a', at: '2025-03-04T13:45:00.000Z', ok: 'false' }]);
});
