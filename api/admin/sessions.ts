import { createHmac, randomBytes } from 'node:crypto';
import { ifUnavailable } from '../../schemas/errors.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { digestOf, isSame } from '../secrets.ts';
import { adminLimits } from './limits.ts';

/**
 * The dashboard's sessions. A session's cookie is signed, so it ends when the admin token is changed. It is also stored in
 * PostgreSQL, so signing out ends it on every instance. The table holds only digests, so whoever reads it finds no cookie.
 */
export class Sessions {
  readonly #sql: Sql;
  readonly #token: string;

  constructor(sql: Sql, token: string) {
    this.#sql = sql;
    this.#token = token;
  }

  /** Returns the cookie's value. A session that could not be stored shows the outage, and ends with it. */
  async begin(): Promise<string> {
    const session = this.#signed(`${Date.now() + adminLimits.sessionMs}.${randomBytes(16).toString('base64url')}`);
    const store = `with old as (delete from requite.admin_sessions where expires_at < now())
      insert into requite.admin_sessions values ($1, now() + interval '${adminLimits.sessionMs} ms')`;
    await this.#sql.query(store, [digestOf(session)]).catch(ifUnavailable);
    return session;
  }

  /** While PostgreSQL is down the signature is enough for reading, since that is when the dashboard is needed most. */
  async allows(session: string, access: 'read' | 'write'): Promise<boolean> {
    if (!this.#isSigned(session)) return false;
    const finding = this.#sql.query('select from requite.admin_sessions where digest = $1 and expires_at > now()', [
      digestOf(session),
    ]);
    const rows = await (access === 'read' ? finding.catch(ifUnavailable) : finding);
    return rows ? rows.length > 0 : Number.parseInt(session, 10) > Date.now();
  }

  async end(session: string): Promise<void> {
    await this.#sql.query('delete from requite.admin_sessions where digest = $1', [digestOf(session)]);
  }

  #signed(text: string): string {
    return `${text}.${createHmac('sha256', this.#token).update(`session ${text}`).digest('base64url')}`;
  }

  #isSigned(session: string): boolean {
    return isSame(session, this.#signed(session.slice(0, session.lastIndexOf('.'))));
  }
}
