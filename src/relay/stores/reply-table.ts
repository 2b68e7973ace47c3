import type { HandlerReply } from '../../http/intake/responses.js';
import type { RelayDatabase } from './database.js';

/** Carries a handler's reply from the listener's node to the node where the sender waits. */
export class ReplyTable {
  constructor(private readonly database: RelayDatabase) {}

  /** Only the first reply to a request is kept. */
  async add(channelId: number, requestId: string, reply: HandlerReply): Promise<void> {
    await this.database.query(
      `INSERT INTO relay_replies (channel_id, request_id, status, content_type, stored_at, body)
       VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING`,
      [channelId, requestId, reply.status, reply.contentType, Date.now(), reply.body],
    );
    this.database.wakeups?.announce(`reply:${requestId}`);
  }

  async find(channelId: number, requestId: string): Promise<HandlerReply | undefined> {
    const [reply] = await this.database.query<HandlerReply>(
      `SELECT status, content_type AS "contentType", body FROM relay_replies
       WHERE channel_id = $1 AND request_id = $2`,
      [channelId, requestId],
    );
    return reply;
  }

  async dropOlderThan(time: number): Promise<void> {
    await this.database.query('DELETE FROM relay_replies WHERE stored_at < $1', [time]);
  }
}
