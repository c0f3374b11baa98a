// What processes use, from Linux's /proc. Elsewhere the figures are 0.
import { existsSync, readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs';

function read(pid: number | string, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return ''; // It has ended.
  }
}

const kilobytes = (text: string, field: string): number =>
  Number(new RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(text)?.[1] ?? 0);

export function peakMemoryMb(pid: number): number {
  return Math.round(kilobytes(read(pid, 'status'), 'VmHWM') / 1024);
}

/** With that of the children that have ended, if asked. */
export function cpuMsOf(pid: number | string, withChildren = false): number {
  const ticks = (read(pid, 'stat').split(') ')[1]?.split(' ') ?? []).slice(11, withChildren ? 15 : 13);
  return ticks.reduce((sum, field) => sum + Number(field), 0) * 10;
}

function pidsOf(command: RegExp): string[] {
  const pids = existsSync('/proc') ? readdirSync('/proc').filter((name) => /^\d+$/.test(name)) : [];
  return pids.filter((pid) => command.test(read(pid, 'cmdline')));
}

const servers = { postgres: /^postgres:|^\S*\/postgres\0/, kafka: /kafka\.Kafka\0/, redis: /^\S*redis-server/ };

/** Primary and replica together, with shared memory counted once. */
export function postgresMemoryMb(): number {
  return Math.round(
    pidsOf(servers.postgres).reduce((sum, pid) => sum + kilobytes(read(pid, 'smaps_rollup'), 'Pss'), 0) / 1024,
  );
}

/** The size of a namespace's topics on disk. A broker keeps every segment open. */
export function kafkaLogBytes(namespace: string): number {
  const files = pidsOf(servers.kafka).flatMap((pid) =>
    readdirSync(`/proc/${pid}/fd`).map((fd) => `/proc/${pid}/fd/${fd}`),
  );
  const segment = new RegExp(`/${namespace}\\.[^/]+/\\d+\\.log$`);
  const sizeOf = (file: string): number => {
    try {
      return segment.test(readlinkSync(file)) ? statSync(file).size : 0;
    } catch {
      return 0; // It has been closed.
    }
  };
  return files.reduce((sum, file) => sum + sizeOf(file), 0);
}

/** Starts a count of CPU time. The function that it returns gives each party's since then, in ms. */
export function cpuMeter(workers: { pid: number }[]): () => Record<string, number> {
  const now = (): Record<string, number> => ({
    workers: workers.reduce((sum, { pid }) => sum + cpuMsOf(pid), 0),
    ...Object.fromEntries(
      Object.entries(servers).map(([name, command]) => [
        name,
        pidsOf(command).reduce((sum, pid) => sum + cpuMsOf(pid, true), 0),
      ]),
    ),
    load: cpuMsOf(process.pid),
  });
  const before = now();
  return () => Object.fromEntries(Object.entries(now()).map(([name, ms]) => [name, ms - before[name]!]));
}
