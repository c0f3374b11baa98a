// kafkajs has only AlterConfigs, which resets every setting that it is not given. This is IncrementalAlterConfigs.
import { Cursor } from './cursor.ts';
import { type Broker, errorOfCode, rawRequest, topicResource } from './kafkajs.ts';

const incrementalAlterConfigsApi = 44;
const setOperation = 0;

/** The broker has answered, and trying again can't help. */
export class ConfigRefused extends Error {}

export async function setTopicConfig(broker: Broker, topic: string, name: string, value: string): Promise<void> {
  const listOfOne = Buffer.of(0, 0, 0, 1);
  const validateOnly = Buffer.of(0);
  const resource = [Buffer.of(topicResource), text(topic)];
  const change = [text(name), Buffer.of(setOperation), text(value)];
  const request = Buffer.concat([listOfOne, ...resource, listOfOne, ...change, validateOnly]);
  const reply = await rawRequest(broker, incrementalAlterConfigsApi, 0, request);
  if (!reply) throw new ConfigRefused('a broker before 2.3 cannot change one setting alone');
  const cursor = new Cursor(reply);
  cursor.take(4); // The throttle time.
  cursor.take(4); // The number of answers, which is one.
  const errorCode = cursor.int16();
  if (errorCode === 0) return;
  const error = errorOfCode(errorCode) as Error & { retriable?: boolean };
  throw error.retriable ? error : new ConfigRefused(error.message);
}

function text(value: string): Buffer {
  const length = Buffer.alloc(2);
  length.writeInt16BE(Buffer.byteLength(value));
  return Buffer.concat([length, Buffer.from(value)]);
}
