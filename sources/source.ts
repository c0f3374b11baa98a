import { dirname, resolve } from 'node:path';
import { Mapping } from '../mapping/mapping.ts';
import type { DateOrder, KindName, TimeUnit } from '../mapping/options.ts';
import { Problem } from '../mapping/problem.ts';
import { messageOf, RequiteError } from '../schemas/errors.ts';
import { allTopics, auditTopic, outboundTopic, type Topic } from '../schemas/topics.ts';
import { appConfigOf, type SourceDeclaration } from '../stores/config-file.ts';
import { onePer } from '../stores/gather.ts';
import { namespaced } from '../stores/kafka/names.ts';
import type { Settings } from '../stores/settings.ts';
import { type MessageType, messageInFile } from './protobuf.ts';

/** One of the app's own topics, and how its records become events. */
export interface Source {
  /** Of its worker. */
  name: string;
  /** As it is named on the brokers. */
  topic: Topic;
  mapping: Mapping;
  countsDeletes: boolean;
  /** Of every record, where the config names it. */
  messageType?: MessageType;
}

const undoings: Partial<Record<KindName, string>> = {
  swipes: 'rewind',
  blocks: 'unblock',
  matches: 'unmatch',
  bans: 'unban',
};

/** It throws `BAD_SETTING`, with the key that is wrong. */
export const sourcesOf = onePer((settings: Settings): Source[] =>
  appConfigOf(settings).sources.map((declared, index, all) => {
    try {
      if (all.findIndex(({ topic, as }) => topic === declared.topic && as === declared.as) < index) {
        throw new Problem('an earlier source reads the same topic as the same kind');
      }
      return sourceOf(declared, settings);
    } catch (error) {
      const reason = error instanceof Problem ? error.reason : messageOf(error);
      throw new RequiteError('BAD_SETTING', `REQUITE_CONFIG (${settings.config}): sources.${index}: ${reason}.`);
    }
  }),
);

function sourceOf(declared: SourceDeclaration, settings: Settings): Source {
  const { topic, columns, ignore, values, protobuf } = declared;
  const as = declared.as as KindName;
  if ([...allTopics, outboundTopic, auditTopic].some((own) => namespaced(settings, own) === topic))
    throw new Problem("topic is one of Requite's own");
  if (Object.values(columns ?? {}).some((column) => /^\d+$/.test(column)))
    throw new Problem('columns must be names, not numbers');
  if (declared.all_likes && as !== 'swipes') throw new Problem('all_likes is only for swipes');
  const mapping = new Mapping({
    as,
    columns,
    ignore,
    values,
    allLikes: declared.all_likes,
    dateOrder: declared.date_order as DateOrder,
    timeUnit: declared.time_unit as TimeUnit,
    literalIds: declared.literal_ids,
    attributes: appConfigOf(settings).attributes,
  });
  return {
    name: `source-${as}-${topic}`,
    topic: topic as Topic,
    mapping,
    countsDeletes: countsDeletes(as, declared.on_delete),
    messageType: protobuf && messageInFile(resolve(dirname(settings.config!), protobuf.file), protobuf.message),
  };
}

function countsDeletes(as: KindName, onDelete: boolean | string = as === 'profiles'): boolean {
  const isSet = onDelete !== false && onDelete !== 'ignore';
  if (as === 'profiles') {
    if (onDelete !== true) throw new Problem('on_delete is not for profiles: a deleted profile is always removed');
  } else if (isSet && (!undoings[as] || (onDelete !== true && onDelete !== undoings[as]))) {
    throw new Problem(
      undoings[as]
        ? `on_delete of ${as} can only be ${undoings[as]}`
        : `on_delete is not for ${as}, which can't be taken back`,
    );
  }
  return isSet;
}
