import type { Resources } from '../config/resources.js';

/** What a command's work needs: the configuration's clients, and a signal that interrupts it. */
export type ToolContext = Resources & { readonly signal: AbortSignal };
