// The rest of the world, on loopback: a site with a trusted certificate, one without, and an office's
// proxy, which alone knows the name shop.test. It prints what the proxy is asked for.
const { once } = require('node:events');
const { readFileSync } = require('node:fs');
const http = require('node:http');
const https = require('node:https');
const { connect } = require('node:net');

const keysIn = (file) => ({ key: readFileSync(file), cert: readFileSync(file) });
const site = ({ url }, response) =>
  url === '/redirect'
    ? response
        .writeHead(302, { location: 'https://api.paystack.co/transaction/verify/none' })
        .end('moved')
    : response.end('the other site');
const mayPass = ({ method, url, headers }) => {
  console.log(method, url);
  return headers['proxy-authorization'] === `Basic ${btoa('me:hunter2')}`;
};

const proxy = http.createServer((request, response) =>
  mayPass(request) ? site(request, response) : response.writeHead(407).end(),
);
proxy.on('connect', (request, client) => {
  if (!mayPass(request)) return client.end('HTTP/1.1 407 No\r\n\r\n');
  const server = connect(request.url.split(':')[1], '127.0.0.2').on('error', () =>
    client.destroy(),
  );
  client.on('error', () => server.destroy()).write('HTTP/1.1 200 OK\r\n\r\n');
  client.pipe(server).pipe(client);
});

const [trusted, untrusted] = process.argv.slice(2);
const servers = [
  https.createServer(keysIn(trusted), site).listen(8443, '127.0.0.2'),
  https.createServer(keysIn(untrusted), site).listen(8444, '127.0.0.2'),
  http.createServer(site).listen(8080, '127.0.0.2'),
  proxy.listen(3128, '127.0.0.1'),
];
Promise.all(servers.map((server) => once(server, 'listening'))).then(() =>
  console.log('Listening'),
);
