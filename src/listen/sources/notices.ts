export type Link =
  | { state: 'websocket' }
  /** It has a reason when polling is the second choice. */
  | { state: 'polling'; reason?: string }
  | { state: 'reconnecting'; reason: string }
  | { state: 'offline'; reason: string; hint?: string };

export type FeedNotice =
  /** This is sent once for each change of state. */
  | { kind: 'link'; link: Link }
  /** With `kept`, the events in the gap are asked for again later. */
  | { kind: 'gap'; reason: string; kept?: boolean }
  | { kind: 'no_history' }
  | { kind: 'unusable'; id?: string; problem: string };

export type AccountNotice =
  | FeedNotice
  | { kind: 'nothing_to_resume' }
  | { kind: 'undated_history' }
  | { kind: 'gap_filled' }
  | { kind: 'sandbox_unreachable'; reason: string };

export type ChannelNotice =
  /** The relay removed requests before this listener had fetched them. */
  | { kind: 'relay_missed'; count: number }
  /** The relay's store has lost its latest requests, so the listener reads it again. */
  | { kind: 'relay_behind' }
  | { kind: 'relay_reply_lost'; reason: string };

export type RelaySourceNotice = FeedNotice | ChannelNotice;
