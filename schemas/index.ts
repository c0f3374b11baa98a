export { avroSchemas } from './avro-schemas.ts';
export { type ErrorCode, RequiteError } from './errors.ts';
export type {
  BlockEvent,
  EndReason,
  EraseEvent,
  InputEvent,
  Location,
  MatchEvent,
  Profile,
  ProfileEvent,
  Residence,
  SwipeEvent,
  Visibility,
} from './events.ts';
