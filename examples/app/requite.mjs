const api = `http://127.0.0.1:${process.env.REQUITE_PORT ?? 3000}/api/v1`;
const [key] = process.env.REQUITE_SERVICE_KEYS.split(',');

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** With an `account`, the call acts as that user, on their plan. */
export async function requite(method, path, { account, body } = {}) {
  const response = await fetch(api + path, {
    method,
    headers: {
      authorization: `Bearer ${key}`,
      ...(account && { 'requite-user': account.id, 'requite-plan': account.plan }),
      ...(body && { 'content-type': 'application/json' }),
    },
    body: body && JSON.stringify(body),
  });
  const answer = response.status === 204 ? {} : await response.json();
  if (!response.ok) throw new Refusal(response.status, answer.detail);
  return answer;
}
