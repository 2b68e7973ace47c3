// The files that Node, Python and PHP load before the app, for the clients that ignore HTTPS_PROXY.
// They are text here so that they need none of the package's files. They must run on old versions too.

interface PreloadSettings {
  hosts: readonly string[];
  proxyUrl: string;
  /** Whether Node's clients may see HTTPS_PROXY. One that breaks on a proxy was broken before. */
  userHasProxy: boolean;
  /** The user's own `auto_prepend_file`, which ours replaces. */
  phpPrependFile: string;
}

export function preloadFiles(settings: PreloadSettings): Record<string, string> {
  return {
    'preload.cjs': nodePreload(settings),
    'sitecustomize.py': pythonPreload(settings),
    'prepend.php': phpPreload(settings),
    // PHP fills in the variable, so any path is safe here and the folder can be mounted elsewhere.
    'zerofee.ini': `curl.cainfo="\${ZEROFEE_INTERCEPT_DIR}/authorities.pem"
openssl.cafile="\${ZEROFEE_INTERCEPT_DIR}/authorities.pem"
auto_prepend_file="\${ZEROFEE_INTERCEPT_DIR}/prepend.php"
`,
  };
}

function nodePreload({ hosts, proxyUrl, userHasProxy }: PreloadSettings): string {
  return String.raw`// Written by zerofee --intercept. It connects providers' hosts to the sandbox.
'use strict';
const childProcess = require('child_process');
const net = require('net');
const tls = require('tls');

const HOSTS = ${JSON.stringify(hosts)};
const PROXY = process.env.ZEROFEE_INTERCEPT_PROXY || ${JSON.stringify(proxyUrl)};
const { hostname, port } = new URL(PROXY);
const isProvider = (host) => HOSTS.includes(String(host).toLowerCase().replace(/\.$/, ''));

const connect = net.Socket.prototype.connect;
net.Socket.prototype.connect = function (...args) {
  const [first, ...rest] = Array.isArray(args[0]) ? args[0] : args;
  const options = typeof first === 'object' ? first : { port: first, host: rest[0] };
  // An agent may look up the address itself, and then only TLS has the name.
  if (!options || !(isProvider(options.host) || isProvider(options.servername)))
    return connect.apply(this, args);
  const address = { host: hostname.replace(/[[\]]/g, ''), port: Number(port) };
  return connect.call(this, address, rest.find((arg) => typeof arg === 'function'));
};

// An agent may have opened a tunnel through a proxy of its own.
const connectTls = tls.connect;
tls.connect = function (options, ...rest) {
  const host = options && options.socket && (options.servername || options.host);
  if (!isProvider(host)) return connectTls.call(this, options, ...rest);
  const socket = connectTls.call(this, { ...options, socket: undefined, host, port: 443 }, ...rest);
  return socket.once('close', () => options.socket.destroy());
};

// Some clients break on a proxy, and others would give a provider's request to the one in .npmrc.
// So this process reaches providers "directly", and its children get the variables back.
const others = (list) => (list || '').split(',').filter((host) => host && !isProvider(host));
for (const name of ['NO_PROXY', 'no_proxy', 'npm_config_no_proxy']) {
  if (name in process.env) process.env[name] = [...others(process.env[name]), ...HOSTS].join();
}
${userHasProxy ? '' : 'delete process.env.HTTPS_PROXY;\ndelete process.env.https_proxy;'}

function restored(env) {
  if (!env.ZEROFEE_INTERCEPT_PROXY) return env;
  const direct = others(env.no_proxy || env.NO_PROXY).join();
  return { ...env, HTTPS_PROXY: PROXY, https_proxy: PROXY, NO_PROXY: direct, no_proxy: direct };
}

const spawn = childProcess.ChildProcess.prototype.spawn;
childProcess.ChildProcess.prototype.spawn = function (options) {
  const pairs = (options.envPairs || []).map((pair) => /^(.[^=]*)=([^]*)$/.exec(pair).slice(1));
  const envPairs = Object.entries(restored(Object.fromEntries(pairs))).map((pair) => pair.join('='));
  return spawn.call(this, { ...options, envPairs });
};
for (const name of ['spawnSync', 'execSync', 'execFileSync']) {
  const run = childProcess[name];
  childProcess[name] = (command, ...rest) => {
    const options = rest.find((arg) => arg && typeof arg === 'object' && !Array.isArray(arg)) || {};
    const env = restored(options.env || process.env);
    return run(command, ...rest.filter(Array.isArray), { ...options, env });
  };
}
require('module').syncBuiltinESMExports();
`;
}

function pythonPreload({ hosts, proxyUrl }: PreloadSettings): string {
  return String.raw`# Written by zerofee --intercept. It gives providers' hosts the sandbox's address.
# It imports neither socket nor ssl, which gevent must be the first to load.
import _socket
import os
import sys
from importlib.machinery import PathFinder

HOSTS = ${JSON.stringify(hosts)}
PROXY = os.environ.get("ZEROFEE_INTERCEPT_PROXY") or ${JSON.stringify(proxyUrl)}


def getaddrinfo(host, port, *args, _real=_socket.getaddrinfo, **options):
    name = host.decode("latin-1") if isinstance(host, bytes) else str(host)
    if name.lower().rstrip(".") in HOSTS:
        host, _, port = PROXY.split("/")[2].rpartition(":")
        host = host.strip("[]")
    return _real(host, port, *args, **options)


class SslFinder:
    """Waits for ssl to be imported. Then a client with its own list of authorities gets ours too."""

    def find_spec(self, name, path=None, target=None):
        spec = PathFinder.find_spec(name, path) if name == "ssl" else None
        if spec:
            run = spec.loader.exec_module
            spec.loader.exec_module = lambda ssl: (run(ssl), add_authority(ssl.SSLContext))
        return spec


def add_authority(context_class):
    load = context_class.load_verify_locations

    def load_verify_locations(context, *args, **options):
        load(context, *args, **options)
        load(context, os.path.join(os.path.dirname(__file__), "authority.pem"))

    context_class.load_verify_locations = load_verify_locations


def run_next_sitecustomize():
    """Python loads only one, and the system or the project may have its own."""
    paths = [path for path in sys.path if not os.path.exists(os.path.join(path, "zerofee.ini"))]
    spec = PathFinder.find_spec("sitecustomize", paths)
    if spec and spec.loader:
        from importlib.util import module_from_spec

        spec.loader.exec_module(module_from_spec(spec))


_socket.getaddrinfo = getaddrinfo
sys.meta_path.insert(0, SslFinder())
run_next_sitecustomize()
`;
}

function phpPreload({ proxyUrl, phpPrependFile }: PreloadSettings): string {
  const literal = (text: string): string => `'${text.replace(/['\\]/g, '\\$&')}'`;
  return String.raw`<?php
// Written by zerofee --intercept. It points PHP's curl and streams at the proxy.
call_user_func(function () {
    $proxy = getenv('ZEROFEE_INTERCEPT_PROXY');
    // Apache and PHP-FPM are started without the variables, or clear them.
    if (!$proxy) {
        $proxy = ${literal(proxyUrl)};
        $direct = 'localhost,127.0.0.1';
        foreach (["HTTPS_PROXY=$proxy", "https_proxy=$proxy", "NO_PROXY=$direct", "no_proxy=$direct"] as $setting) {
            putenv($setting);
        }
    }
    $context = stream_context_set_default(['http' => ['proxy' => str_replace('http://', 'tcp://', $proxy)]]);
    // Behind a proxy, PHP keeps the first host's name in the context, and checks every later
    // certificate against it. It can't be unset, so it is replaced by the host that is being opened.
    $onProgress = function ($event, $_, $message) use ($context) {
        $isBetweenRequests = $event === STREAM_NOTIFY_CONNECT || $event === STREAM_NOTIFY_REDIRECTED;
        if (!$isBetweenRequests || !isset(stream_context_get_options($context)['ssl']['peer_name'])) return;
        $name = new class {
            public $redirect;

            public function __toString()
            {
                $url = debug_backtrace(0, 2)[1]['args'][0] ?? null;
                return (string) ($this->redirect ?: (is_string($url) ? parse_url($url, PHP_URL_HOST) : ''));
            }
        };
        $name->redirect = parse_url((string) $message, PHP_URL_HOST);
        stream_context_set_option($context, 'ssl', 'peer_name', $name);
    };
    stream_context_set_params($context, ['notification' => $onProgress]);
    // "php artisan serve" keeps whatever is in $_ENV from the server that it starts.
    foreach (preg_grep('/^(ZEROFEE_INTERCEPT_.*|PHP_INI_SCAN_DIR|(HTTPS|NO)_PROXY)$/i', array_keys($_ENV)) as $name) {
        unset($_ENV[$name]);
    }
});
${phpPrependFile && `if (stream_resolve_include_path(${literal(phpPrependFile)})) {\n    require_once ${literal(phpPrependFile)};\n}`}
`;
}
