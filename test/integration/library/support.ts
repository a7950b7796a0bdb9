import { afterAll } from 'vitest';
import { connect } from '../../../src/index.js';
import { hbase as settings } from '../../support/servers.js';

export const hbase = connect(settings);
afterAll(() => hbase.close());
