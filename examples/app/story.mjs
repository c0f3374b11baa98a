// What two phones and a moderator would send to server.mjs.
import { setTimeout } from 'node:timers/promises';

async function send(session, path, body) {
  for (let tries = 1; ; tries++) {
    const response = await fetch(`http://127.0.0.1:${process.env.PORT ?? 4000}${path}`, {
      method: body ? 'POST' : 'GET',
      headers: { authorization: `Bearer ${session}` },
      body: body && JSON.stringify(body),
    });
    if (response.status !== 503 || tries === 120) return response.json();
    await setTimeout(1_000); // Requite is still starting.
  }
}

const ana = await send('', '/sign-up', { name: 'Ana', birth_date: '1995-04-12', gender: 'woman', height_cm: 171 });
const ben = await send('', '/sign-up', { name: 'Ben', birth_date: '1993-09-30', gender: 'man' });

async function benWrites() {
  const { error } = await send(ben.session, '/messages', { user_id: ana.id, text: 'Hi!' });
  console.log(`Ben writes: ${error ?? 'sent'}`);
}

await benWrites();
await send(ana.session, '/likes', { user_id: ben.id, note: 'Nice bread.' });
const { match } = await send(ben.session, '/likes', { user_id: ana.id });
console.log(`Ben matches ${match.matched_user.name}, who wrote: ${match.note}`);
await benWrites();

const { report_id } = await send(ana.session, '/reports', { user_id: ben.id, reason: 'asked for money' });
const { reports } = await send(process.env.MODERATOR_TOKEN, '/moderation/reports');
const report = reports.find((one) => one.report_id === report_id);
console.log(`A moderator bans him: ${report.reason}`);
await setTimeout(1_000); // A ban that came at once would keep the match from being pushed.
await send(process.env.MODERATOR_TOKEN, '/moderation/bans', report);
await benWrites();
