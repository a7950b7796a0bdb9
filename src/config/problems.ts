import { relative } from 'node:path';
import { ConfigError } from '../common/errors.js';

export type Path = readonly PropertyKey[];

export interface Place {
  file: string;
  line?: number;
}

export interface Problem {
  place: Place;
  path: Path;
  message: string;
}

/** Everything that is wrong with a configuration, so that one round of edits fixes it. */
export class ConfigProblems extends ConfigError {
  constructor(
    readonly problems: readonly Problem[],
    subject = 'the configuration',
  ) {
    const inOrder = problems.toSorted(
      ({ place: a }, { place: b }) => a.file.localeCompare(b.file) || (a.line ?? 0) - (b.line ?? 0),
    );
    const lines = [
      ...new Set(inOrder.map(({ place, path, message }) => `${locate(place, path)}: ${message}`)),
    ];
    super(
      lines.length === 1 ? lines[0]! : [`${subject} has ${lines.length} problems`, ...lines].join('\n  '),
    );
  }
}

/** `pipeline.yaml:12: sinks.events.topics[0]`, which editors and terminals turn into a link. */
export function locate(place: Place, path: Path = []): string {
  const near = relative(process.cwd(), place.file);
  const file = near.startsWith('..') ? place.file : near;
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  const where = place.line === undefined ? file : `${file}:${place.line}`;
  return path.length === 0 ? where : `${where}: ${steps.join('').replace(/^\./, '')}`;
}
