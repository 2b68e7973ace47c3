// Gets each URL with each client, and prints one line for each: the client, the URL and the reply.
const http = require('node:http');
const https = require('node:https');
const { createRequire } = require('node:module');
const { join } = require('node:path');

const packages = join(__dirname, '..', '..', 'packages', 'node_modules');
const from = (name) => createRequire(join(packages, name, 'package.json'));

const withAgent = (agent) => (url) =>
  new Promise((resolve, reject) => {
    (url.startsWith('https:') ? https.get(url, { agent }) : http.get(url))
      .on('response', (reply) => resolve(reply.toArray().then(Buffer.concat).then(String)))
      .on('error', reject);
  });

const withAxios = (axios) => async (url) => {
  const options = { validateStatus: () => true, transformResponse: [(text) => text] };
  return (await axios.get(url, options)).data;
};

const clients = {
  fetch: async (url) => (await fetch(url)).text(),
  https: withAgent(undefined),
  agent: withAgent(new https.Agent({ keepAlive: true })),
  undici: async (url) => (await require('undici').request(url)).body.text(),
  'axios-0.18': withAxios(from('mpesa-node')('axios')),
  'axios-0.21': withAxios(from('mtn-momo')('axios')),
  axios: withAxios(from('pawapay-sdk')('axios')),
};
if (process.env.AGENT_PROXY) {
  const { HttpsProxyAgent } = require('https-proxy-agent');
  clients['proxy-agent'] = withAgent(new HttpsProxyAgent(process.env.AGENT_PROXY));
}

(async () => {
  for (const [name, get] of Object.entries(clients)) {
    for (const url of process.argv.slice(2)) {
      const text = await get(url).catch((error) => `FAILED ${(error.cause ?? error).message}`);
      console.log(name, url, text.trim());
    }
  }
})();
