import { misfit } from '../../values/convert.js';
import type { Spelling } from '../../values/spelling/spelling.js';
import type { Value } from '../../values/value.js';
import type { Codec } from './codec.js';

/** The same codec, which also takes the other spellings of its type, such as `yes` or `4 Mar 2025`. */
export function spelled(codec: Codec, spelling: Spelling | undefined): Codec {
  const read = spelling?.readerOf(codec.type);
  if (!spelling || !read) return codec;
  // Under a `timeUnit`, a message's count is not the count to store.
  const rescaled = codec.type.kind === 'timestamp' && spelling.context.options.timeUnit !== undefined;
  return {
    ...codec,
    layout: rescaled || codec.type.kind === 'json' ? undefined : codec.layout,
    meansNull: (value) => spelling.meansNull(value),
    encode(value) {
      const plain = read(value as Value);
      if (plain === null && spelling.meansNull(value))
        throw misfit(value, codec.type, 'it stands for no value');
      return codec.encode(plain);
    },
  };
}
