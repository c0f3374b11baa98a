import type { ServerKind } from '../plan.ts';
import type { Invocation } from '../run-tool.ts';

/** One process of the stack. Its data is in the folder of its name, which is also where it runs. */
export interface Server {
  name: string;
  kind: ServerKind;
  stopSignal: NodeJS.Signals;
  /** Sets up whatever its folder lacks, and says how to run it. Called only while it is stopped. */
  prepare(): Promise<Invocation>;
  /** Finishes the set-up that needs it running, and fails until it serves. Several processes may call it at once. */
  probe(): Promise<void>;
  /** Last words after which another start may well succeed. */
  passingFailure?: RegExp;
}
