// Finds the route or the page of a stand-in that a request is for.
import { unescape } from 'node:querystring';
import { TrieRouter } from 'hono/router/trie-router';
import { nearest } from '../platform/text.js';
import type { StandIn, StandInList, StandInRoute } from './engine/stand-in.js';
import type { Page } from './pages/hosted-page.js';

type Destination =
  { kind: 'route'; route: StandInRoute } | { kind: 'page' | 'page_state'; page: Page };

type Match = Destination & { params: Record<string, string> };

const routers = new WeakMap<StandIn, TrieRouter<Destination>>();

/** Returns the first that matches, and a page before any route. */
export function findRoute(standIn: StandIn, method: string, path: string): Match | undefined {
  const [destination, encoded = {}] = routerOf(standIn).match(method, path)[0][0] ?? [];
  const params = Object.entries(encoded).map(
    ([name, value]) => [name, unescape(`${value}`)] as const,
  );
  return destination && { ...destination, params: Object.fromEntries(params) };
}

/** Lists the methods that a stand-in serves at a path. */
export function methodsAt(standIn: StandIn, path: string): string[] {
  const methods = new Set(standIn.routes.map(({ method }) => method));
  return [...methods].filter((method) => findRoute(standIn, method, path)).sort();
}

/** Says what nearly matched a path, or returns empty text. */
export function adviseOnRoute(standIn: StandIn, path: string): string {
  const paths = standIn.routes.map((route) => route.path.replace(/\/$/, ''));
  // A base URL often lacks a part, such as a version, or repeats one.
  const differsAtStart = (known: string): boolean => known.endsWith(path) || path.endsWith(known);
  const meant = paths.includes(path)
    ? undefined
    : (nearest(path, paths) ?? paths.find(differsAtStart));
  if (meant !== undefined) return `Did you mean ${meant}?`;
  const methods = methodsAt(standIn, path);
  return methods.length > 0 ? `That path takes ${methods.join(' or ')}.` : '';
}

/** Names the stand-ins that have a path, for a client that dropped the path of its base URL. */
export async function adviseOnPrefix(
  standIns: StandInList,
  method: string,
  path: string,
): Promise<string | undefined> {
  const loaded = await Promise.all(Object.values(standIns).map((load) => load()));
  const places = loaded
    .filter(
      ({ standIn }) => !standIn.hasEveryRoute && findRoute(standIn, method, path)?.kind === 'route',
    )
    .map(({ standIn: { name, title } }) => `${title} has this route, at /${name}${path}.`);
  if (places.length === 0) return undefined;
  return `${places.join(' ')} End the base URL with the provider's name. If your client drops that, use --intercept.`;
}

function routerOf(standIn: StandIn): TrieRouter<Destination> {
  const known = routers.get(standIn);
  if (known) return known;
  const router = new TrieRouter<Destination>();
  for (const page of standIn.pages ?? []) {
    router.add('GET', page.path, { kind: 'page', page });
    router.add('GET', `${page.path}/state`, { kind: 'page_state', page });
    router.add('POST', `${page.path}/state`, { kind: 'page_state', page });
  }
  // A request's final slash has been dropped, and some providers document one.
  for (const route of standIn.routes) {
    for (const path of [route.path, ...(route.aliases ?? [])])
      router.add(route.method, path.replace(/\/$/, ''), { kind: 'route', route });
  }
  routers.set(standIn, router);
  return router;
}
