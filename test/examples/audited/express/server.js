import express from 'express';
import { auditDriver } from './audit-driver.js';
import { refresh } from './shop.js';

express()
  .use(auditDriver)
  .post('/callback', express.json(), async ({ body }, response) => {
    await refresh(body.depositId ?? body.payoutId);
    response.end();
  })
  .listen(process.env.PORT, '127.0.0.1');
