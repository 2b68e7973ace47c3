const KIB = 1024;
const MIB = 1024 * KIB;

/** Past one of these, input is refused. Sizes are in bytes. */
export const LIMITS = {
  event: 8 * MIB,
  apiReply: 64 * MIB,
  handlerReply: 64 * KIB,
  sandboxRequest: MIB,
  file: 8 * MIB,
  jsonDepth: 64,
} as const;

export function formatSize(bytes: number): string {
  return bytes >= MIB ? `${Math.round(bytes / MIB)} MiB` : `${Math.round(bytes / KIB)} KiB`;
}
