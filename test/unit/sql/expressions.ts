import { quote } from './awkward-values.js';

// A grammar of expressions. `<name>` stands for a value of a pool, for one of CHOICES, or for a further expression.

const quoted = (...texts) => texts.map(quote);
const words = (text) => text.trim().split(/\s+/);
const lines = (text) => text.trim().split(/\s*(?:\n| ; )\s*/);

export const CHOICES = {
  integer: words('<byte> <short> <int> <small> <long> <long>'),
  number: words('<integer> <integer> <float> <double> <decimal> <wide>'),
  local: ['CAST(<instant> AS TIMESTAMP)'],
  stamp: words('<instant> <local> <date>'),
  interval: [
    'INTERVAL (<small>) <step>',
    "INTERVAL '1 month 2 days 03:00:00.5'",
    'INTERVAL 90 MINUTE',
    "INTERVAL '7' DAY",
  ],
  step: words('MILLISECOND SECOND MINUTES HOUR DAY WEEK MONTH YEAR'),
  width: quoted(
    '1 second',
    '7 minutes',
    '1 hour',
    '1 day',
    '3 days',
    '1 week',
    '1 month',
    '5 months',
    '1 year',
  ).map((text) => `INTERVAL ${text}`),
  unit: quoted(
    ...words(
      'microsecond millisecond second minute hour day week month quarter year decade century millennium Hours',
    ),
  ),
  datepart: ['<unit>', '<unit>', ...quoted(...words('dow isodow doy isoyear'))],
  places: words('0 1 2 3 12 -1 -2'),
  compare: words('= <> < <= > >= == !=').concat('IS DISTINCT FROM', 'IS NOT DISTINCT FROM'),
  sign: words('+ - * / // %'),
  regex: quoted(
    ...words(
      'a bot|c ^a|c$ ^abc$ \\. \\%\\_|σ a* b* (a)(b)? (\\w+),\\s*(\\w+) [^a-z]+ . ^.$ \\d{2} (?i)hello \\bb \\pL+ e.b (a|ab)(c|bcd)? a+? .$',
    ),
    '',
  ),
  options: quoted('', 'i', 's', 'l', 'ic', 'm'),
  path: quoted(...words('a b $ $.a $.a.b $.a.b[2].c $.a[1] $.a[#-1] $[0] $[-1] $."d.e" /a/b/0 /1 $.x')),
  format: quoted(
    '%Y-%m-%d %H:%M:%S',
    '%y%m%d%H',
    '%a %A %b %h %B %w %u',
    '%-d/%-m/%-y %-H %-I:%-M:%-S %I %p',
    '%g %f %n',
    '%j %-j %U %W %V %G',
    '%c|%x|%X %z %Z 100%%',
  ),
  nested: words('<longs> <texts> <decimals> <map> <struct>'),
  anything: words('<number> <text> <bool> <bytes> <stamp> <time> <uuid> <interval>'),
};

/** By the pool whose type they have, so that they can stand wherever that does. `other` are of any type. */
export const EXPRESSIONS = {
  bool: lines(String.raw`
    <number> <compare> <number> ; <text> <compare> <text> ; <stamp> <compare> <stamp> ; <bytes> <compare> <bytes>
    <bool> <compare> <bool> ; <time> <compare> <time> ; <uuid> <compare> <uuid> ; <interval> <compare> <interval>
    <longs> <compare> <longs> ; <struct> <compare> <struct> ; <instant> <compare> '2025-03-09 07:30:00.25'
    <bool> AND <bool> ; <bool> OR <bool> ; NOT <bool> ; NOT <bool> AND <bool> OR <bool> ; <bool> IS TRUE ; <bool> IS NOT FALSE
    <anything> IS NULL ; <nested> IS NOT NULL ; <long> BETWEEN <int> AND <decimal> ; <text> NOT BETWEEN <part> AND <text>
    <integer> IN (1, 7, 9007199254740993) ; <text> NOT IN ('a', 'né', NULL) ; <decimal> IN (<small>, 2.5) ; <double> IN (0, 0.1, <double>)
    <text> LIKE <like> ; <text> NOT ILIKE <like> ; <text> LIKE <like> ESCAPE '\' ; <text> SIMILAR TO <regex>
    contains(<text>, <part>) ; contains(<longs>, <long>) ; <long> IN <longs> ; starts_with(<text>, <part>) ; ends_with(<text>, <part>)
    regexp_matches(<text>, <regex>) ; regexp_matches(<text>, <regex>, <options>) ; regexp_full_match(<text>, <regex>, <options>)
    isnan(<double>) ; isfinite(<double>) ; json_valid(<text>) ; json_valid(<json>)
    list_contains(<texts>, <text>) ; list_contains(<decimals>, <small>) ; map_contains(<map>, <part>)`),
  long: lines(`
    <long> + <integer> ; <integer> - <long> ; <long> * <integer> ; <long> // <integer> ; <integer> % <long> ; - <long> ; ~ <long>
    <long> & <integer> ; <long> | <integer> ; <long> >> <small> ; <long> << <small> ; <long> - <small> * <small> + 1
    abs(<long>) ; mod(<long>, <small>) ; xor(<long>, <integer>) ; round(<long> // 2, <places>) ; CAST(<number> AS BIGINT)
    length(<text>) ; length(<longs>) ; array_length(<texts>) ; strlen(<text>) ; octet_length(<bytes>) ; strpos(<text>, <part>) ; position(<part> IN <text>)
    coalesce(<long>, <integer>) ; nullif(<long>, <small>) ; if(<bool>, <long>, <int>) ; greatest(<long>, <int>, <small>) ; least(<long>, <int>)
    CASE WHEN <bool> THEN <long> WHEN <bool> THEN <int> END ; CASE <small> WHEN 1 THEN <long> WHEN <small> THEN 2 ELSE <byte> END
    <date> - <date> ; date_part(<datepart>, <stamp>) ; extract(minute FROM <time>) ; date_diff(<unit>, <stamp>, <stamp>)
    year(<stamp>) ; quarter(<stamp>) ; month(<stamp>) ; week(<stamp>) ; day(<stamp>) ; dayofweek(<stamp>) ; isodow(<stamp>)
    dayofyear(<stamp>) ; hour(<stamp>) ; hour(<time>) ; minute(<stamp>) ; second(<stamp>)
    epoch_ms(<stamp>) ; epoch_ms(<interval>) ; epoch_us(<stamp>) ; epoch_ns(<stamp>)
    (<longs>)[<small>] ; list_extract(<longs>, <small>) ; list_min(<longs>) ; (<map>)[<part>] ; (<struct>).n`),
  double: lines(`
    <double> <sign> <number> ; <integer> / <integer> ; <decimal> / <long> ; - <double> ; CAST(<number> AS DOUBLE)
    abs(<double>) ; round(<double>) ; round(<double>, <small>) ; trunc(<double>, <small>) ; floor(<double>) ; ceil(<double>)
    sqrt(<number>) ; greatest(<double>, <number>) ; epoch(<stamp>) ; epoch(<interval>) ; extract(epoch FROM <instant>)`),
  decimal: lines(`
    <decimal> + <decimal> ; <decimal> - <small> ; <decimal> * <decimal> ; <decimal> % <decimal> ; - <decimal> ; abs(<decimal>)
    round(<decimal>, <places>) ; coalesce(<decimal>, <small>) ; CAST(<number> AS DECIMAL(12,3))`),
  text: lines(String.raw`
    <text> || <anything> ; CAST(<anything> AS VARCHAR) ; CAST(<nested> AS VARCHAR) ; concat(<anything>, <text>, <number>)
    concat_ws(<part>, <text>, <anything>) ; lower(<text>) ; upper(<text>) ; reverse(<text>) ; left(<text>, <small>) ; right(<text>, <small>)
    substr(<text>, <small>) ; substr(<text>, <small>, <small>) ; substring(<text> FROM <small> FOR <small>) ; (<text>)[<small>]
    (<text>)[<small> : <small>] ; lpad(<text>, <small>, <part>) ; rpad(<text>, <small>, <part>) ; repeat(<part>, <small>)
    trim(<text>) ; trim(<text>, <part>) ; trim(LEADING <part> FROM <text>) ; ltrim(<text>) ; ltrim(<text>, <part>) ; rtrim(<text>) ; rtrim(<text>, <part>)
    replace(<text>, <part>, <part>) ; translate(<text>, <part>, <part>) ; split_part(<text>, <part>, <small>) ; chr(<small> * 30 + 700)
    url_encode(<text>) ; url_decode(<text>) ; printf('%d|%5d|%-4d|%03d|%+d%%', <long>, <int>, <small>, <small>, <byte>)
    printf('%x %04X', <integer>, <small>) ; printf('%s-%6s', <text>, <numeral>) ; printf('%.2f %08.1f %.0f', greatest(least(<double>, 1e15), -1e15), <decimal>, least(<float>, 1000))
    regexp_extract(<text>, <regex>) ; regexp_extract(<text>, <regex>, 1, <options>) ; regexp_replace(<text>, <regex>, <part>)
    regexp_replace(<text>, <regex>, '[\0\\]', 'g') ; regexp_replace(<text>, <regex>, '\2\1', 'gi')
    md5(<text>) ; md5(<bytes>) ; sha1(<text>) ; sha1(<bytes>) ; sha256(<text>) ; sha256(<bytes>) ; hex(<text>) ; hex(<bytes>) ; hex(<integer>)
    base64(<bytes>) ; decode(<bytes>) ; strftime(<stamp>, <format>) ; json_extract_string(<json>, <path>) ; <json> ->> <path>
    array_to_string(<texts>, ',') ; array_to_string(<longs>, '') ; list_max(<texts>) ; (<struct>)['s'] ; least(<text>, <text>) ; coalesce(<text>, 'none')`),
  bytes: lines(
    'encode(<text>) ; unhex(<code>) ; from_base64(<code>) ; from_base64(base64(<bytes>)) ; <bytes> || <bytes>',
  ),
  date: lines(`
    <date> + <small> ; <short> + <date> ; <date> - <small> ; CAST(<stamp> AS DATE) ; last_day(<stamp>) ; make_date(<small> + 2020, <small>, <small> + 20)
    time_bucket(<width>, <date>) ; time_bucket(<width>, <date>, DATE '2020-02-15')`),
  instant: lines(`
    <instant> + <interval> ; <instant> - <interval> ; date_add(<instant>, <interval>) ; date_trunc(<unit>, <instant>)
    time_bucket(<width>, <instant>) ; time_bucket(<width>, <instant>, INTERVAL 90 MINUTE) ; <local> AT TIME ZONE <zone>
    time_bucket(<width>, <instant>, TIMESTAMPTZ '2020-02-15 01:00:00Z') ; coalesce(<instant>, <date>)`),
  json: lines(
    "json_extract(<json>, <path>) ; <json> -> <path> ; <json> -> 1 ; <json> -> -2 ; to_json(<nested>) ; json_object('i', <long>, 'j', <stamp>, 'k', <text>, 'l', <json>)",
  ),
  longs: lines(`
    [<long>, <integer>] ; list_value(<long>, <small>) ; (<longs>)[<small> : <small>] ; (<longs>)[: <small>] ; list_slice(<longs>, <small>, <small>)
    <longs> || <longs> ; list_concat(<longs>, <longs>) ; list_sort(<longs>) ; map_values(<map>)
    list_transform(<longs>, lambda x: x // 2 + <small>) ; list_filter(<longs>, lambda x: x > <small>) ; list_transform(<texts>, x -> length(x))`),
  texts: lines(`
    string_split(<text>, <part>) ; regexp_split_to_array(<text>, <regex>) ; regexp_extract_all(<text>, <regex>)
    regexp_extract_all(<text>, '(a)|(b)', <small> % 3) ; list_sort(<texts>) ; map_keys(<map>) ; json_keys(<json>) ; json_keys(<json>, <path>)`),
  other: lines(String.raw`
    <number> <sign> <number> ; <byte> + 1 ; <int> << <small> ; + <number> ; - <number> ; abs(<number>) ; sign(<number>) ; round(<number>)
    round(<number> // 2, <places>) ; trunc(<number>) ; trunc(<number>, <places>) ; floor(<number>) ; ceil(<number>) ; coalesce(<number>, <number>) ; least(<float>, 1000)
    pow(<number>, <small>) ; <double> ^ <double> ; exp(<number>) ; ln(<number>) ; log10(<number>) ; log2(<number>) ; ascii(<text>)
    <stamp> + <interval> ; <interval> + <date> ; <local> - <local> ; epoch_us(<stamp> - <instant>) ; <time> + <interval> ; <time> - <interval> ; <date> + <time>
    <interval> - <interval> ; <interval> * <small> ; - <interval> ; INTERVAL (<decimal>) <step> ; date_trunc(<unit>, <stamp>)
    time_bucket(<width>, <local>) ; time_bucket(<width>, <local>, <interval>) ; epoch_ms(<long>) ; make_timestamp(<long>) ; to_timestamp(<double>)
    <instant> AT TIME ZONE <zone> ; timezone(<zone>, <stamp>)
    strptime(<moment>, '%Y-%m-%d') ; strptime(strftime(<local>, '%d/%b/%Y:%H:%M:%S -0730'), '%d/%b/%Y:%H:%M:%S %z')
    strptime(strftime(<local>, '%A %-d %B %y, %I:%M %p'), '%A %d %B %y, %I:%M %p') ; strptime(strftime(<local>, '%Y%j %H%M%S.%g'), '%Y%j %H%M%S.%f')
    try_strptime(<moment>, ['%Y%m%d', '%d/%m/%Y', '%H:%M', '%Y-%m-%d %H:%M:%S.%g']) ; try_strptime(<moment>, '%Y-%m-%d %H:%M:%S %Z')
    json_array_length(<json>) ; json_array_length(<json>, <path>) ; to_json(<anything>) ; (<json>).a ; list_position(<longs>, <long>)
    list_sum(<longs>) ; list_sum(<decimals>) ; map_entries(<map>) ; {a: <anything>, 'b c': [<number>]} ; struct_pack(a := <long>).a
    MAP {'a': <int>, 'b': <long>} ; regexp_extract(<text>, '(\w+)(, )?', ['word', 'comma'])`),
};
