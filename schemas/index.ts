export { avroSchemas } from './avro-schemas.ts';
export { type ErrorCode, RequiteError } from './errors.ts';
export type {
  Attributes,
  BanEvent,
  BlockEvent,
  EndReason,
  EraseEvent,
  Filters,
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
