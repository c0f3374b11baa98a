export { avroSchemas } from './avro-schemas.ts';
export { type ErrorCode, RequiteError } from './errors.ts';
export type {
  Attributes,
  BanEvent,
  BlockEvent,
  EndReason,
  EraseEvent,
  InputEvent,
  Location,
  MatchEvent,
  Profile,
  ProfileEvent,
  ReportEvent,
  ReportResolvedEvent,
  Residence,
  SwipeEvent,
  Visibility,
} from './events.ts';
