import { markdownTable, median, type Results, shown } from './figures.ts';

export interface Row {
  title: string;
  measure: string;
  ours: string;
  peer: string;
  target: string;
  holds?: boolean;
  /** Above 1 means that Requite does better than what it is compared with. */
  ratio?: number;
  targetRatio?: number;
}

type Figure = (figure: string) => number;
type RowMaker = (figure: Figure) => Omit<Row, 'measure'>;

function rateRow(title: string, ours: number, peer: string, theirs: number, targetRatio: number): Omit<Row, 'measure'> {
  const ratio = ours / theirs;
  return {
    title,
    ours: `${shown(ours)}/s`,
    peer: `${peer}: ${shown(theirs)}/s`,
    target: `${targetRatio}×`,
    holds: ratio >= targetRatio,
    ratio,
    targetRatio,
  };
}

const drainRow =
  (workload: string): RowMaker =>
  (of) => {
    const row = rateRow(`Drain 3M, ${workload}`, of('requite.perSecond'), 'Kafka Streams', of('streams.perSecond'), 1);
    return {
      ...row,
      ours: `${row.ours} in ${shown(of('requite.memoryMb'))} MB (PostgreSQL ${shown(of('requite.postgresMb'))} MB)`,
      peer: `${row.peer} in ${shown(of('streams.memoryMb'))} MB`,
      target: '1×, under 320 MB',
      holds: row.holds && of('requite.memoryMb') < 320,
    };
  };

const spreadOf = (of: Figure, who: string): string =>
  `p50 ${shown(of(`${who}.p50Ms`))} ms, p99 ${shown(of(`${who}.p99Ms`))} ms`;

const latencyRow: RowMaker = (of) => {
  const ratio = of('streams.p99Ms') / of('requite.p99Ms');
  const compared = { ours: spreadOf(of, 'requite'), peer: `Kafka Streams: ${spreadOf(of, 'streams')}` };
  return {
    title: 'Like to match at 10,000/s',
    ...compared,
    target: 'p99 2× lower',
    holds: ratio >= 2,
    ratio,
    targetRatio: 2,
  };
};

const sustainedRow: RowMaker = (of) => ({
  title: 'Every worker on, 2 minutes',
  ours: `${shown(of('requite.perSecond'))}/s, p99 ${shown(of('requite.p99Ms'))} ms, lag ${shown(of('requite.earlyLag'))} early and ${shown(of('requite.lateLag'))} late`,
  peer: '',
  target: '23,000/s, p99 under 1 s, lag steady',
  // Steady means that it grew by less than a second's swipes.
  holds:
    of('requite.perSecond') >= 22_900 &&
    of('requite.p99Ms') < 1_000 &&
    of('requite.lateLag') - of('requite.earlyLag') < 23_000,
});

const pairsRow: RowMaker = (of) => {
  const ours = of('requite.perSecond');
  const usual = of('usual.perSecond');
  return {
    title: 'GET /service/pairs at p99 under 25 ms',
    ours: `${shown(ours)}/s`,
    peer: `one SQL lookup: ${shown(usual)}/s`,
    target: '3,000/s, or 1× if that is less',
    holds: ours >= Math.min(3_000, usual) && of('requite.p99Ms') < 25,
  };
};

const httpRow: RowMaker = (of) => {
  const row = rateRow(
    'POST /swipes at p99 under 50 ms',
    of('requite.perSecond'),
    'usual backend',
    of('usual.perSecond'),
    1.2,
  );
  return {
    ...row,
    ours: `${row.ours}; with a match, p99 ${shown(of('requite.matchP99Ms'))} ms`,
    target: '1.2×, a match under 200 ms',
    holds: row.holds && of('requite.matchP99Ms') < 200 && of('requite.p99Ms') < 50,
  };
};

const tenfoldRow: RowMaker = (of) => {
  const row = rateRow('Drain 30M', of('requite.perSecond'), 'itself at 3M', of('drain.perSecond'), 0.6);
  const holds = row.holds && of('requite.memoryMb') <= of('drain.memoryMb') * 1.1;
  return {
    ...row,
    ours: `${row.ours} in ${shown(of('requite.memoryMb'))} MB`,
    target: '0.6×, memory within 10%',
    holds,
  };
};

const bytesOf = (of: Figure, unit: string): string =>
  Object.entries({ kafka: 'Kafka', postgres: 'PostgreSQL', redis: 'Redis' })
    .map(([store, name]) => `${name} ${shown(of(`${unit}.${store}`))}`)
    .join(', ');

const limitRow =
  (title: string, figure: string, most: number, unit = 'B'): RowMaker =>
  (of) => ({
    title,
    ours: `${shown(of(figure))} ${unit}`,
    peer: '',
    target: `under ${shown(most)} ${unit}`,
    holds: of(figure) < most,
  });

const releaseRow =
  (title: string, measure: string, targetRatio: number): RowMaker =>
  (of) =>
    rateRow(title, of(`${measure}.requite.perSecond`), 'format 1', of(`${measure}.release.perSecond`), targetRatio);

const erasureRow: RowMaker = (of) => ({
  title: '10,000 erasures among 200,000 users',
  ours: `${shown(of('requite.seconds'))} s; ${shown(of('requite.served'))} requests served and ${of('requite.failed')} failed, p99 ${shown(of('requite.worstP99Ms'))} ms in the worst second`,
  peer: '',
  target: 'under 60 s, serving',
  holds: of('requite.seconds') < 60 && of('requite.failed') === 0,
});

const beyondMemoryRow: RowMaker = (of) => ({
  title: `Drain 3M, table ${shown(of('requite.tableOverMemory'))} times the memory`,
  ours: `${shown(of('requite.perSecond'))}/s`,
  peer: `in memory: ${shown(of('drain.perSecond'))}/s`,
  target: '',
});

const feedRows: RowMaker[] = [
  (of) => {
    const row = rateRow(
      'Feed pages at p99 under 100 ms',
      of('requite.perSecond'),
      'format 1',
      of('release.perSecond'),
      3,
    );
    return { ...row, target: '3×, and 700/s', holds: row.holds && of('requite.perSecond') >= 700 };
  },
  (of) => rateRow('Feed pages flat out', of('requite.mostPerSecond'), 'PostGIS', of('postgis.perSecond'), 30),
  (of) => ({
    title: 'Feed offered three times that',
    ours: `${shown(of('overload.servedShare') * 100)}% of it served, p99 ${shown(of('overload.p99Ms'))} ms; ${of('overload.swipesFailed')} swipes failed, p99 ${shown(of('overload.swipeP99Ms'))} ms`,
    peer: '',
    target: '80%, p99 under 500 ms, swipes answered',
    holds: of('overload.servedShare') >= 0.8 && of('overload.p99Ms') < 500 && of('overload.swipesFailed') === 0,
  }),
  limitRow("The feed's process, at its peak", 'process.memoryMb', 500, 'MB'),
  limitRow("A cold process's first page, largest geoshard", 'cold.firstPageMs', 2_000, 'ms'),
  limitRow("From a move to another's feed, p99", 'moves.p99Ms', 1_000, 'ms'),
  (of) => ({
    title: 'Feed at 100/s',
    ours: spreadOf(of, 'light'),
    peer: `a tenth of the users: ${spreadOf(of, 'tenth')}`,
    target: 'at most twice',
    holds: ['p50Ms', 'p99Ms'].every((figure) => of(`light.${figure}`) <= 2 * of(`tenth.${figure}`)),
  }),
  (of) => ({
    title: 'A worldwide asker beside the full load',
    ours: `p99 ${shown(of('worldwide.p99Ms'))} ms; the others' ${shown(of('worldwide.othersP99Ms'))} ms`,
    peer: `without: p99 ${shown(of('requite.p99Ms'))} ms`,
    target: '',
  }),
];

function flatMemoryRow(title: string, step: string): RowMaker {
  return (of) => {
    const at = (size: string): string =>
      `${shown(of(`${size}.${step}.perSecond`))}/s in ${shown(of(`${size}.${step}.memoryMb`))} MB`;
    return {
      title,
      ours: at('large'),
      peer: `itself at 1M: ${at('small')}`,
      target: 'memory within a quarter',
      holds: of(`large.${step}.memoryMb`) <= 1.25 * of(`small.${step}.memoryMb`),
    };
  };
}

const makers: [measure: string, make: RowMaker][] = [
  ['drain', drainRow('uniform, Avro')],
  ['drain-zipf', drainRow('Zipf, Avro')],
  ['drain-json', drainRow('uniform, JSON')],
  ['drain-zipf-json', drainRow('Zipf, JSON')],
  ['latency', latencyRow],
  [
    'hot',
    (of) => ({
      title: 'Like to match beside a star',
      ours: `p99 ${shown(of('star.p99Ms'))} ms`,
      peer: `with no star: p99 ${shown(of('uniform.p99Ms'))} ms`,
      target: 'p99 under 1 s',
      holds: of('star.p99Ms') < 1_000,
    }),
  ],
  ['sustained', sustainedRow],
  [
    'peak',
    (of) => rateRow('Every worker on, 1M backlog', of('requite.perSecond'), 'usual backend', of('usual.perSecond'), 10),
  ],
  ['release', releaseRow('Every worker on, 1M backlog', 'peak', 1.4)],
  ['release-uuid', releaseRow('Every worker on, 1M backlog, UUIDs', 'peak', 1.4)],
  ['release', releaseRow('Drain 3M', 'drain', 1.2)],
  ['release-uuid', releaseRow('Drain 3M, UUIDs', 'drain', 1.2)],
  ['http', httpRow],
  [
    'http',
    (of) =>
      rateRow('POST /swipes/batch of 20, the same', of('batch.perSecond'), 'usual backend', of('usual.perSecond'), 6),
  ],
  ['pairs', pairsRow],
  ...feedRows.map((make): [string, RowMaker] => ['feed', make]),
  [
    'publishing',
    (of) => rateRow('requite/publisher', of('publisher.perSecond'), 'kafkajs', of('kafkajs.perSecond'), 2),
  ],
  ['publishing', (of) => rateRow('requite import', of('import.perSecond'), 'kafkajs', of('kafkajs.perSecond'), 2)],
  [
    'peak',
    (of) => rateRow('rebuild --all, 1M', of('rebuild.perSecond'), 'live processing', of('requite.perSecond'), 1),
  ],
  [
    'archive',
    (of) =>
      rateRow(
        'rebuild --all from the archive, 2M',
        of('rebuild.perSecond'),
        'live processing',
        of('short.live.perSecond'),
        2,
      ),
  ],
  ['archive', limitRow('Archive per swipe, numeric ids', 'short.copy.bytes', 20)],
  ['archive', limitRow('Archive per swipe, UUIDs', 'uuid.copy.bytes', 50)],
  [
    'archive',
    (of) => ({
      title: 'archive now, UUIDs',
      ours: `${shown(of('uuid.copy.perSecond'))}/s copied and trimmed, ${shown(of('erasure.perSecond'))}/s rewritten`,
      peer: '',
      target: '',
    }),
  ],
  ['archive-tenfold', flatMemoryRow('archive now, 10M', 'copy')],
  ['archive-tenfold', flatMemoryRow('rebuild --all from the archive, 10M', 'rebuild')],
  ['tenfold', tenfoldRow],
  ['beyond-memory', beyondMemoryRow],
  ['erasures', erasureRow],
  [
    'idle',
    (of) => ({
      title: 'Idle, every role on',
      ours: `${shown(of('percent.workers'))}% of a core`,
      peer: '',
      target: 'under 2%',
      holds: of('percent.workers') < 2,
    }),
  ],
  [
    'limits',
    (of) => ({
      title: 'Limit: reading and decoding',
      ours: `${shown(of('reading.perSecond'))}/s`,
      peer: '',
      target: '',
    }),
  ],
  [
    'limits',
    (of) => ({
      title: 'Limit: COPY of the likes',
      ours: `${shown(of('copying.perSecond'))} swipes/s`,
      peer: '',
      target: '',
    }),
  ],
  ['storage', (of) => ({ title: 'Bytes per user', ours: bytesOf(of, 'user'), peer: '', target: '' })],
  ['storage', (of) => ({ title: 'Kafka per swipe', ours: `${shown(of('swipe.kafka'))} B`, peer: '', target: '' })],
  ['storage', limitRow('PostgreSQL per swipe', 'swipe.postgres', 110)],
  ['storage', limitRow('Redis per swipe, while swiping', 'swipe.redis', 25)],
  ['storage', limitRow('Redis per user, after a day away', 'away.redis', 8_000)],
];

export function targetRows(results: Results): Row[] {
  return makers
    .filter(([measure]) => results[measure])
    .map(([measure, make]) => ({ ...make((figure) => median(results, measure, figure)), measure }));
}

export function targetTable(results: Results): string {
  const rows = targetRows(results).map(({ title, measure, ours, peer, ratio, target, holds }) => {
    const runs = Object.values(results[measure]!)[0]!.length;
    const verdict = holds === undefined ? '' : holds ? 'holds' : '**missed**';
    return [title, ours, peer, ratio ? `${ratio.toFixed(2)}×` : '', target, verdict, String(runs)];
  });
  return markdownTable([['Measure', 'Requite', 'Compared with', 'Ratio', 'Target', 'Verdict', 'Runs'], ...rows]);
}

/** Where the CPU time went, in microseconds a swipe. */
export function profileTable(results: Results): string {
  const parties = ['workers', 'postgres', 'kafka', 'redis', 'load'];
  const rows = Object.entries(results).flatMap(([measure, figures]) =>
    [
      'requite',
      'batch',
      'streams',
      'usual',
      'release',
      'peak.requite',
      'peak.release',
      'drain.requite',
      'drain.release',
      'uuid.copy',
      'uuid.rebuild',
      'erasure',
    ]
      .filter((who) => figures[`${who}.cpu.workers`])
      .map((who) => [
        measure,
        who,
        ...parties.map((party) => median(results, measure, `${who}.cpu.${party}`).toFixed(1)),
      ]),
  );
  return markdownTable([
    ['Measure', 'Who', 'Own processes', 'PostgreSQL', 'Kafka', 'Redis', 'Load and check'],
    ...rows,
  ]);
}
