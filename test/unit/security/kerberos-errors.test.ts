import { expect, test } from 'vitest';
import { OutageError, SetupError } from '../../../src/common/errors.js';
import { GssFailure } from '../../../src/security/gss-library.js';
import { explainKerberos } from '../../../src/security/kerberos-errors.js';

const GSS_S_FAILURE = 13 << 16;

test.each([
  ['KRB5KDC_ERR_SVC_UNAVAILABLE', -1765328355, OutageError, 'the KDC cannot serve now'],
  ['KRB5_KDC_UNREACH', -1765328228, OutageError, 'no KDC answers'],
  ['KRB5_REALM_CANT_RESOLVE', -1765328164, OutageError, 'no KDC answers'],
  ['KRB5_KDCREP_SKEW', -1765328236, SetupError, 'synchronize the clocks'],
  ['KRB5_CONFIG_NODEFREALM', -1765328160, SetupError, 'the realm is not configured'],
])("MIT's %s is classed by its remedy", (name, minor, kind, remedy) => {
  const error = explainKerberos(new GssFailure(name, GSS_S_FAILURE, minor), { keytab: 'our.keytab' });
  expect(error).toBeInstanceOf(kind);
  expect((error as Error).message).toContain(remedy);
});
