import { SetupError } from '../../common/errors.js';
import type { Metadata } from '../metadata.js';

/** The topics that a member wants, as the cluster has them now. */
export interface Subscription {
  /** Those that can be read. */
  topics: string[];
  /** Why the other named ones cannot: they are missing, or denied to us. */
  errors: SetupError[];
  /** Changes when a topic comes, goes or is created anew. */
  identity: string;
}

export function subscriptionIn(metadata: Metadata, wanted: readonly string[] | RegExp): Subscription {
  const errors: SetupError[] = [];
  const isReadable = (topic: string): boolean => {
    try {
      metadata.leaders(topic);
      return true;
    } catch (error) {
      if (!(error instanceof SetupError)) throw error;
      errors.push(error);
      return false;
    }
  };
  const topics =
    wanted instanceof RegExp ? metadata.matching(wanted) : [...new Set(wanted)].filter(isReadable);
  return { topics, errors, identity: topics.map((topic) => `${topic} ${metadata.topicId(topic)}`).join() };
}
