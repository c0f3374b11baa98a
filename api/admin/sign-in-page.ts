// The only page that needs no token, so it loads nothing that does.
import { createHash } from 'node:crypto';

const style = `
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
body { display: grid; place-items: center; min-height: 100vh; margin: 0; background: light-dark(#faf6f4, #15121a); }
form { display: grid; gap: 12px; width: min(340px, 100vw - 40px); }
h1, p { margin: 0; }
input, button { min-width: 0; padding: 10px 12px; border: 1px solid #8a8291; border-radius: 10px; font: inherit; }
button { border: 0; background: #d1204f; color: #fff; font-weight: 600; cursor: pointer; }
[role=alert] { color: light-dark(#b3261e, #ff8a80); }`;

/** For the Content-Security-Policy. */
export const signInStyleHash = `'sha256-${createHash('sha256').update(style).digest('base64')}'`;

export type PagePath = '/' | '/playground';

export function signInPage(next: PagePath, refused: boolean): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in · Requite</title>
<style>${style}</style>
<form method="post" action="/sign-in">
  <h1>Requite</h1>
  <label for="token">Admin token, as set in <code>REQUITE_ADMIN_TOKEN</code></label>
  <input id="token" name="token" type="password" autocomplete="current-password" required autofocus>
  <input name="next" type="hidden" value="${next}">
  ${refused ? '<p role="alert">That is not the token.</p>' : ''}
  <button>Sign in</button>
</form>
</html>`;
}
