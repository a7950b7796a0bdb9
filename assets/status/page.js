/* global document */
// Draws status.json. Everything from it enters the page as a text node or a number, never as markup.

const REFRESH_MS = 2000;
const TONES = { running: 'good', finished: 'good', waiting: 'warn', draining: 'warn', failed: 'bad' };

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumFractionDigits: 1 }).format;
const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 }).format;
const byId = (id) => document.getElementById(id);

function span(seconds) {
  if (seconds < 120) return `${compact(seconds)} s`;
  if (seconds < 7200) return `${whole(seconds / 60)} min`;
  return seconds < 172_800 ? `${whole(seconds / 3600)} h` : `${whole(seconds / 86_400)} days`;
}

function html(tag, className, ...children) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

function svg(tag, attributes, ...children) {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function plot(width, height, label, shapes) {
  const viewBox = `0 0 ${Math.max(width, 1)} ${height}`;
  return svg('svg', { viewBox, preserveAspectRatio: 'none', role: 'img', 'aria-label': label }, ...shapes);
}

function timeAxis(seconds) {
  return html('div', 'axis muted', html('span', '', `${span(seconds)} ago`), html('span', '', 'now'));
}

function chart(className, title, values, sampleSeconds) {
  const peak = Math.max(0, ...values);
  const last = values.length - 1;
  const points = values.map((value, at) => `${at},${100 - (100 * value) / (peak || 1)}`).join(' ');
  const area = svg('polygon', { points: `0,100 ${points} ${Math.max(last, 0)},100` });
  return html(
    'figure',
    className,
    html('figcaption', '', html('span', '', title), html('span', '', `peak ${compact(peak)}`)),
    plot(last, 100, title, [area, svg('polyline', { points })]),
    timeAxis(values.length * sampleSeconds),
  );
}

/** A sink that copies all its records into one table says it all with "Rows written". */
function outputFacts({ outputs = [] }) {
  if (outputs.length < 2 && !outputs.some(({ kind, filtered }) => kind === 'topic' || filtered > 0))
    return [];
  return outputs.map(({ kind, name, written, filtered }) => [
    `To ${kind} ${name}`,
    filtered > 0 ? `${whole(written)}; ${whole(filtered)} filtered` : whole(written),
  ]);
}

function pipelineCard(pipeline, sampleSeconds) {
  const { kind, name, route, state, cause, rates, lags, lagRecords, lagSeconds, progress } = pipeline;
  const tone = TONES[state] ?? '';
  const fact = (term, value, className = '') =>
    html('div', '', html('dt', '', term), html('dd', className, value));
  // Only a pipeline at work learns how far behind it is.
  const lagKnown = state !== 'starting' && state !== 'failed';
  const lag = (term, value) => (lagKnown ? fact(term, value) : fact(term, 'unknown', 'muted'));
  const facts = [
    fact('Records per second', whole(rates.at(-1) ?? 0)),
    kind === 'sink'
      ? lag('Lag in records', whole(lagRecords))
      : fact('Snapshot', `${whole(progress * 100)}%`),
    lag('Lag in time', span(lagSeconds)),
    fact(kind === 'sink' ? 'Rows written' : 'Rows read', whole(pipeline.rows)),
    ...outputFacts(pipeline).map(([term, value]) => fact(term, value)),
    fact('Dead letters', whole(pipeline.deadLetters), pipeline.deadLetters > 0 ? 'warn' : ''),
    fact('Queued', `${compact(pipeline.queuedBytes / 2 ** 20)} MiB`),
  ];
  return html(
    'article',
    'card',
    html(
      'header',
      '',
      html('h2', '', name),
      html('span', `state ${tone}`, state),
      html('span', 'muted', `${kind}: ${route}`),
    ),
    cause ? html('p', `cause ${tone}`, cause) : '',
    html('dl', '', ...facts),
    html(
      'div',
      'charts',
      chart('rate', 'Records per second', rates, sampleSeconds),
      chart('lag', kind === 'sink' ? 'Lag in records' : 'Lag in seconds', lags, sampleSeconds),
    ),
  );
}

function heatMap({ name, regionCount, bands }, sampleSeconds) {
  const peak = Math.max(0, ...bands.flatMap(({ rates }) => rates));
  const sum = (rates) => rates.reduce((a, b) => a + b, 0);
  const total = sum(bands.map(({ rates }) => sum(rates)));
  const rows = bands.flatMap(({ startKey, server, rates }) => {
    const cells = rates.flatMap((rate, x) =>
      rate > 0 ? svg('rect', { x, width: 1, height: 1, opacity: 0.1 + (0.9 * rate) / peak }) : [],
    );
    return [
      Object.assign(html('span', 'key', startKey || '(first)'), { title: startKey }),
      plot(rates.length, 1, `${whole(rates.at(-1) ?? 0)} rows per second`, cells),
      html('span', 'number', `${compact((100 * sum(rates)) / (total || 1))}%`),
      html('span', 'muted', server),
    ];
  });
  const regions = `${whole(regionCount)} region${regionCount === 1 ? '' : 's'}`;
  const folded = bands.length < regionCount ? `, shown in ${bands.length} bands` : '';
  const heading = (text) => html('span', 'muted', text);
  return html(
    'article',
    'card',
    html(
      'header',
      '',
      html('h2', '', `Writes to ${name}`),
      html('span', 'muted', `${regions}${folded}; full colour is ${compact(peak)} rows per second`),
    ),
    html(
      'div',
      'heat',
      heading('Start key'),
      timeAxis((bands[0]?.rates.length ?? 0) * sampleSeconds),
      heading('Share'),
      heading('Server'),
      ...rows,
    ),
  );
}

function incidentLine({ at, pipeline, message }) {
  const time = html(
    'time',
    '',
    new Date(at).toLocaleString(undefined, { dateStyle: 'short', timeStyle: 'medium' }),
  );
  return html('p', 'incident', time, html('strong', '', pipeline), html('span', '', message));
}

function showOverall(text, tone) {
  Object.assign(byId('overall'), { textContent: text, className: `state ${tone}` });
  document.title = `kafka-hbase: ${text}`;
}

function draw({ ready, host, uptimeSeconds, sampleSeconds, pipelines, tables, incidents }) {
  showOverall(ready ? 'ready' : 'not ready', ready ? 'good' : 'warn');
  byId('about').textContent = `on ${host}, up ${span(uptimeSeconds)}`;
  byId('pipelines').replaceChildren(...pipelines.map((pipeline) => pipelineCard(pipeline, sampleSeconds)));
  byId('tables').replaceChildren(...tables.map((table) => heatMap(table, sampleSeconds)));
  byId('incidents').replaceChildren(
    ...(incidents.length > 0 ? incidents.map(incidentLine) : [html('p', 'muted', 'None.')]),
  );
}

async function refresh() {
  setTimeout(refresh, REFRESH_MS);
  // Redrawing would drop the selection of someone who is copying an error.
  if (document.hidden || !document.getSelection().isCollapsed) return;
  const status = await fetch('status.json', { signal: AbortSignal.timeout(5 * REFRESH_MS) })
    .then((response) => response.json())
    .catch(() => undefined);
  document.body.classList.toggle('stale', !status);
  if (status) draw(status);
  else showOverall('unreachable', 'bad');
}

await refresh();
