// Finds the route or the page of a stand-in that a request is for.
import { unescape } from 'node:querystring';
import { TrieRouter } from 'hono/router/trie-router';
import type { StandIn, StandInRoute } from './engine/stand-in.js';
import type { Page } from './pages/hosted-page.js';

type Destination =
  { kind: 'route'; route: StandInRoute } | { kind: 'page' | 'page_state'; page: Page };

export type Match = Destination & { params: Record<string, string> };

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
