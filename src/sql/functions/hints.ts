import { lookalikeHint } from '../../common/suggest.js';
import { FUNCTIONS } from './catalog.js';

/** What to write for the functions of Flink and Spark. */
export const FOREIGN_FUNCTIONS: readonly (readonly [names: string, instead: string])[] = [
  ['nvl', 'coalesce(a, b)'],
  ['nvl2', 'if(a IS NOT NULL, b, c)'],
  ['isnull', 'a IS NULL'],
  ['isnotnull', 'a IS NOT NULL'],
  ['date_format', "strftime(ts, '%Y-%m-%d')"],
  ['from_unixtime', 'to_timestamp(seconds)'],
  ['timestamp_seconds', 'to_timestamp(seconds)'],
  ['to_timestamp_ltz timestamp_millis', 'epoch_ms(milliseconds)'],
  ['timestamp_micros', 'make_timestamp(microseconds)'],
  ['unix_timestamp to_unix_timestamp unix_seconds', 'epoch_ms(ts) // 1000'],
  ['unix_millis', 'epoch_ms(ts)'],
  ['unix_micros', 'epoch_us(ts)'],
  ['to_date', 'CAST(a AS DATE)'],
  ['timestampadd dateadd add_months', 'ts + INTERVAL (n) MONTH'],
  ['date_sub', 'ts - INTERVAL (n) DAY'],
  ['timestampdiff', "date_diff('hour', a, b)"],
  ['from_utc_timestamp to_utc_timestamp convert_tz', "ts AT TIME ZONE 'Europe/Paris'"],
  ['tumble tumble_start', 'time_bucket(INTERVAL 5 MINUTE, ts)'],
  ['get_json_object json_value', "json_extract_string(json, '$.a')"],
  ['json_query', "json_extract(json, '$.a')"],
  ['from_json', 'CAST(CAST(json AS JSON) AS STRUCT(a BIGINT))'],
  ['json_string', 'to_json(a)'],
  ['split_index', 'split_part(text, separator, index + 1)'],
  ['substring_index', 'split_part(text, separator, n)'],
  ['locate', 'strpos(text, part)'],
  ['startswith', 'starts_with(text, part)'],
  ['endswith', 'ends_with(text, part)'],
  ['btrim', 'trim(text)'],
  ['format_string', "printf('%03d', n)"],
  ['regexp regexp_like rlike', 'regexp_matches(text, pattern)'],
  ['parse_url', "regexp_extract(url, '://([^/]+)', 1)"],
  ['sha2', 'sha256(a)'],
  ['sha', 'sha1(a)'],
  ['unbase64', 'from_base64(text)'],
  ['pmod', '(a % n + n) % n'],
  ['truncate', 'trunc(number, places)'],
  ['log', 'ln(number)'],
  ['size cardinality array_size', 'length(list)'],
  ['element_at', 'list[n]'],
  ['array', '[a, b]'],
  ['named_struct struct row', '{a: 1, b: 2}'],
  ['array_join', 'array_to_string(list, separator)'],
  ['sort_array', 'list_sort(list)'],
  ['array_min', 'list_min(list)'],
  ['array_max', 'list_max(list)'],
  ['transform', 'list_transform(list, lambda x: x + 1)'],
  ['filter', 'list_filter(list, lambda x: x > 1)'],
  ['explode explode_outer posexplode', 'FROM input, UNNEST(list) AS t(item)'],
];

export const AGGREGATES = new Set(['count', 'sum', 'min', 'max', 'avg']);

const CLOCK = /^(now|today|proctime|localtime(stamp)?|(get_)?current_(row_)?(timestamp|date|time))$/;
const CHANCE = /^(rand|random|rand_integer|uuid|uuidv[47]|gen_random_uuid)$/;

/** Why there is no function of that name, and what to write instead. */
export function unknownFunction(name: string): string {
  if (AGGREGATES.has(name)) return `${name} adds up several records, and a query sees one at a time`;
  if (CLOCK.test(name)) return `${name} would give other rows in a replay; use $timestamp, the record's time`;
  if (CHANCE.test(name))
    return `${name} would give other rows in a replay; make a value from $partition and $offset`;
  if (name === 'unnest') return 'UNNEST belongs after FROM, as in FROM input, UNNEST(list) AS t(item)';
  if (name === 'hash')
    return "there is no function hash; use hash_code for Java's String.hashCode, or murmur3, crc32 or md5";
  const foreign = FOREIGN_FUNCTIONS.find(([names]) => names.split(' ').includes(name));
  if (foreign) return `${name} is Flink's or Spark's function; write ${foreign[1]}`;
  return `there is no function ${name}${lookalikeHint(name, [...FUNCTIONS.keys()])}`;
}
