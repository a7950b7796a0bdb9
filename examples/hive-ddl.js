// The employee table from Hive's DDL, with the writes and look-ups that Gimel offers.
import { join } from 'node:path';
import { connect } from 'kafka-hbase';

const [zookeeper = 'localhost:2181/hbase', namespace = 'examples'] = process.argv.slice(2);
const hbase = connect({ zookeeper });

const name = `${namespace}:hive_employee`;
const hiveDdl = join(import.meta.dirname, 'employee.hql');
const employees = await hbase.table('employee', { name, hiveDdl, create: true });

// All columns.
const asha = {
  id: '1',
  name: 'Asha',
  city: 'Pune',
  role: 'engineer',
  salary: 91_000,
  email: 'asha@example.org',
};
await employees.put([asha, { id: '2', name: 'Bruno', city: 'Porto', role: 'architect', salary: 104_000 }]);

// Only the named ones: her city stays as it is.
await employees.put({ ...asha, city: 'Oslo', salary: 95_000 }, { fields: ['salary'] });

// A new column, which the DDL does not have: `family` takes every field that it does not name.
const extended = await hbase.table('employee', { name, hiveDdl, family: 'professional' });
await extended.put({ id: '1', team: 'storage' });

console.log('by key', JSON.stringify(await extended.get({ id: '1' })));
console.log('by family', JSON.stringify(await extended.get({ id: '1' }, { families: ['professional'] })));
console.log('by column', JSON.stringify(await extended.get({ id: '2' }, { select: ['name', 'email'] })));

await hbase.close();
