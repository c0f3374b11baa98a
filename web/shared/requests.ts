/** A request that was refused, or never answered. Its message is for people. */
export class Refusal extends Error {
  /** 0 if there was no answer. */
  readonly status: number;
  readonly code: string;

  constructor(status: number, code: string, detail: string) {
    super(detail);
    this.status = status;
    this.code = code;
  }
}

export async function request(path: string, init?: RequestInit): Promise<Response> {
  const response = await fetch(path, init).catch(() => {
    throw new Refusal(0, 'no_answer', 'Requite does not answer. Is it still running?');
  });
  if (response.ok) return response;
  const { code = 'unknown', detail = `Status ${response.status}.` } = await response.json().catch(() => ({}));
  throw new Refusal(response.status, code, detail);
}

export const requestJson = async <T>(path: string, init?: RequestInit): Promise<T> =>
  (await request(path, init)).json();

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** A tab that nobody looks at should cost the servers nothing. */
export async function whenVisible(): Promise<void> {
  while (document.hidden) {
    await new Promise((resolve) => document.addEventListener('visibilitychange', resolve, { once: true }));
  }
}
