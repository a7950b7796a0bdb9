import type Pino from 'pino';
import type PinoPretty from 'pino-pretty';
import type { Logger } from '../common/logger.js';
import { loadPackage } from '../common/optional-package.js';

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export const LOG_FORMATS = ['json', 'text'] as const;

export interface LogOptions {
  logLevel: (typeof LOG_LEVELS)[number];
  logFormat?: (typeof LOG_FORMATS)[number];
}

/** Logs to standard error. pino loads with the first line, which most short commands never write. */
export function createLogger({ logLevel, logFormat }: LogOptions): Logger {
  const least = LOG_LEVELS.indexOf(logLevel);
  const defer = (make: () => Logger): Logger => {
    let made: Logger | undefined;
    const real = (): Logger => (made ??= make());
    const at = (level: Exclude<keyof Logger, 'child'>): Logger['info'] =>
      LOG_LEVELS.indexOf(level) < least ? () => undefined : (fields, text) => real()[level](fields, text);
    const child: Logger['child'] = (fields) => defer(() => real().child(fields));
    return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error'), child };
  };
  return defer(() => createPino(logFormat ?? (process.stderr.isTTY ? 'text' : 'json')));
}

function createPino(format: LogOptions['logFormat']): Logger {
  const pino = loadPackage<typeof Pino>('pino');
  const options: Pino.LoggerOptions = {
    level: 'debug',
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
  };
  if (format === 'json') return pino(options, process.stderr);
  const { prettyFactory } = loadPackage<typeof PinoPretty>('pino-pretty');
  const colorize = process.stderr.isTTY === true && process.stderr.hasColors();
  const prettify = prettyFactory({ colorize, singleLine: true, translateTime: 'SYS:HH:MM:ss' });
  return pino(options, { write: (line) => void process.stderr.write(prettify(line)) });
}
