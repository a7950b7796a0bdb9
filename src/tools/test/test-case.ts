import { ConfigError, DataError, HaltError } from '../../common/errors.js';
import { suggest } from '../../common/suggest.js';
import type { RetryOptions } from '../../common/waiting.js';
import type { Path } from '../../config/problems.js';
import type { Resources } from '../../config/resources.js';
import type { ConsumedMessage } from '../../kafka/types.js';
import { type MessageOutcome, RowBuilder } from '../../sink/row-builder.js';
import type { SinkSettings } from '../../sink/settings.js';
import type { ValueRecord } from '../../values/value.js';
import { SKIPPED } from '../preview/explain.js';
import type { CaseFile } from './case-file.js';
import { compareMessages, compareRows, type Difference } from './compare.js';
import { MemoryRegistry } from './memory-registry.js';
import { CaseMessages } from './messages.js';
import { finalRows, readMessages } from './results.js';
import type { CaseSettings, MessageSettings } from './settings.js';

/** `finalRows` orders the cells of `timestamp: ordered` by itself. */
const ANY_TICK = 2;

/** One case, on a sink that has just started and whose outputs are empty. */
export class TestCase {
  /** Finds the case's own mistakes, and runs nothing. */
  static async load(resources: Resources, file: CaseFile, at: number): Promise<TestCase> {
    const [given, path] = [file.settings.cases[at]!, ['cases', at]];
    const config = await resources.config();
    const name = given.sink ?? file.settings.sink ?? soleSink(Object.keys(config.sinks), file);
    const { settings, mappings } = await file.blame(given.sink ? [...path, 'sink'] : ['sink'], () =>
      resources.sink(name),
    );
    const registry = new MemoryRegistry();
    const builder = await config.blame(['sinks', name], () =>
      RowBuilder.load(settings, { mappings, registry, registers: true }),
    );
    const producer = new CaseMessages(file, settings, registry);
    const messages: ConsumedMessage[] = [];
    for (const [index, message] of given.messages.entries())
      messages.push(await producer.next(message, [...path, 'messages', index]));
    const testCase = new TestCase(file, path, given, { settings, builder, registry }, messages);
    testCase.checkOutputs();
    return testCase;
  }

  private constructor(
    readonly file: CaseFile,
    readonly path: Path,
    private readonly given: CaseSettings,
    private readonly sink: { settings: SinkSettings; builder: RowBuilder; registry: MemoryRegistry },
    private readonly messages: readonly ConsumedMessage[],
  ) {}

  get name(): string {
    return this.given.name;
  }

  /** None if it passes. */
  async run(retry: RetryOptions): Promise<Difference[]> {
    const { builder, settings } = this.sink;
    const differences: Difference[] = [];
    const written: MessageOutcome[][] = [];
    for (const [at, message] of this.messages.entries()) {
      const differ = (text: string): void =>
        void differences.push({ path: [...this.path, 'messages', at], text: `message ${at + 1} ${text}` });
      const result = await builder.outcomes(message, ANY_TICK, retry).catch((error: unknown) => {
        if (error instanceof DataError || error instanceof HaltError) return error;
        throw error;
      });
      const surprise = surpriseOf(this.given.messages[at]!, result);
      if (surprise) differ(surprise);
      if (!(result instanceof Error)) written.push(result);
      else if (result instanceof HaltError || !settings.deadLetterTopic) {
        const why = result instanceof HaltError ? '' : ', which has no `deadLetterTopic`';
        if (at + 1 < this.messages.length) differ(`stops the sink${why}, so the later ones are not read`);
        break;
      }
    }
    for (const at of builder.outputs.keys()) {
      const outcomes = written.map((each) => each[at]!);
      differences.push(...(await this.compareOutput(at, outcomes)));
    }
    return differences;
  }

  private async compareOutput(at: number, outcomes: readonly MessageOutcome[]): Promise<Difference[]> {
    const { builder, registry } = this.sink;
    const output = builder.outputs[at]!;
    const { kind, name } = output;
    if (!Object.hasOwn(this.given[`${kind}s`], name)) return [];
    const path = [...this.path, `${kind}s`, name];
    let found: Difference[];
    try {
      if (output.kind === 'table') {
        const changes = outcomes.flatMap(({ changes }) => changes);
        const rows = finalRows(changes, output.timestamp === 'ordered');
        found = compareRows((this.file.data(path) ?? []) as ValueRecord[], rows, output.encoder.mapping);
      } else {
        const sent = outcomes.flatMap(({ messages = [] }) => messages);
        const expected = this.given.topics[name]!.map(({ key, value, headers }, index) => ({
          key: key === undefined ? key : this.file.data([...path, index, 'key']),
          value: value === undefined ? value : this.file.data([...path, index, 'value']),
          headers,
        }));
        const read = await readMessages(sent, output, builder.decoder.keys, registry);
        found = compareMessages(expected, read, output.value.format === 'json');
      }
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      found = [{ path: [], text: `what was written cannot be read: ${error.message}` }];
    }
    return found.map((each) => ({ path: [...path, ...each.path], text: `${kind} ${name}: ${each.text}` }));
  }

  private checkOutputs(): void {
    const { file, given } = this;
    const { outputs, tables } = this.sink.builder;
    for (const kind of ['table', 'topic'] as const) {
      const names = outputs.filter((output) => output.kind === kind).map(({ name }) => name);
      const stray = Object.keys(given[`${kind}s`]).find((name) => !names.includes(name));
      if (stray === undefined) continue;
      const hint = names.length > 0 ? `; ${suggest(stray, names)}` : '';
      throw file.mistake([...this.path, `${kind}s`, stray], `the sink writes to no such ${kind}${hint}`);
    }
    for (const { name, mapping } of tables) {
      for (const [at, row] of (Object.hasOwn(given.tables, name) ? given.tables[name]! : []).entries()) {
        const part = mapping.key.parts.find(({ field, nullable }) => !nullable && !Object.hasOwn(row, field));
        if (part)
          throw file.mistake([...this.path, 'tables', name, at], `give the key field "${part.field}"`);
      }
    }
  }
}

function soleSink(names: readonly string[], file: CaseFile): string {
  if (names.length === 1) return names[0]!;
  if (names.length === 0) throw new ConfigError('the configuration has no sink to test');
  throw file.mistake([], `say which sink the cases are for, with \`sink:\` and one of ${names.join(', ')}`);
}

/** What became of a message, if that is not what its case says. Unless it says so, no message is bad. */
function surpriseOf(
  { expect, error }: MessageSettings,
  result: MessageOutcome[] | Error,
): string | undefined {
  if (result instanceof Error) {
    if (expect !== 'bad') return `is bad: ${result.message}`;
    const isAsSaid = error === undefined || result.message.includes(error);
    return isAsSaid ? undefined : `is bad, but its error does not say '${error}': ${result.message}`;
  }
  const isWritten = result.some(({ changes, messages = [] }) => changes.length + messages.length > 0);
  if (expect === undefined || expect === (isWritten ? 'written' : 'skipped')) return undefined;
  const reasons = new Set(result.flatMap(({ skipped }) => (skipped ? SKIPPED[skipped] : [])));
  return `should be ${expect}, but is ${isWritten ? 'written' : ['skipped', ...reasons].join(': ')}`;
}
