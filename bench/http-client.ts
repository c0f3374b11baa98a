import { connect, type Socket } from 'node:net';

const mostSockets = 256;

/** The least HTTP client that will do: `node:http` would take as much of the shared cores as the server under test. */
export class HttpClient {
  readonly #port: number;
  readonly #idle: Socket[] = [];
  readonly #waiting: ((socket: Socket) => void)[] = [];
  #sockets = 0;

  constructor(port: number) {
    this.#port = port;
  }

  /** `path` follows /api/v1, and a body is JSON. Gives the reply's body, or rejects with it if it is a refusal. */
  async call(method: string, path: string, token: string, body = ''): Promise<string> {
    const socket = this.#idle.pop() ?? (await this.#another());
    return new Promise((resolve, reject) => {
      let reply = '';
      const onData = (text: string): void => {
        reply += text;
        const bodyAt = reply.indexOf('\r\n\r\n') + 4;
        const length = Number(/content-length: (\d+)/i.exec(reply.slice(0, bodyAt))?.[1] ?? 0);
        if (bodyAt < 4 || reply.length - bodyAt < length) return;
        socket.off('data', onData).off('error', reject);
        if (this.#waiting.length > 0) this.#waiting.shift()!(socket);
        else this.#idle.push(socket);
        if (reply.startsWith('HTTP/1.1 2')) resolve(reply.slice(bodyAt));
        else reject(new Error(reply.slice(bodyAt)));
      };
      socket.on('data', onData).on('error', reject);
      const content = body && `content-type: application/json\r\ncontent-length: ${body.length}\r\n`;
      socket.write(
        `${method} /api/v1${path} HTTP/1.1\r\nhost: 127.0.0.1\r\nauthorization: Bearer ${token}\r\n${content}\r\n${body}`,
      );
    });
  }

  close(): void {
    for (const socket of this.#idle) socket.destroy();
  }

  #another(): Socket | Promise<Socket> {
    if (this.#sockets >= mostSockets) return new Promise((resolve) => this.#waiting.push(resolve));
    this.#sockets++;
    const socket = connect({ host: '127.0.0.1', port: this.#port, noDelay: true }).setEncoding('latin1');
    return socket.on('close', () => {
      this.#sockets--;
      if (this.#idle.includes(socket)) this.#idle.splice(this.#idle.indexOf(socket), 1);
    });
  }
}
