export const traceHeader = 'traceparent';

const traceparent = /^(?!ff)([\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(-.*)?$/;

/** A W3C `traceparent`. As that standard says, one that is malformed is ignored, and a newer one is read as version 0. */
export function readTrace(header: Buffer | string | string[] | undefined): string | undefined {
  const [, version, trace, parent, flags, rest] = (header && traceparent.exec(header.toString().trim())) || [];
  return version && (version !== '00' || !rest) ? `00-${trace}-${parent}-${flags}` : undefined;
}
