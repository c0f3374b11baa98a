import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { FastifyRequest } from 'fastify';
import { Counter, Histogram, Registry } from 'prom-client';
import { monitoringLimits } from './limits.ts';

interface Arrival {
  request: IncomingMessage;
  response: ServerResponse;
  server: Server;
}

// Node announces every request, and Fastify those that reach a route's handler.
const arrivals = 'http.server.request.start';
const handlings = 'tracing:fastify.request.handler:start';
const streamRoute = '/api/v1/events';
const clientLeft = 499;

/** Counts and times the API's requests by route pattern. A path is never a label, since it may hold a user's id. */
export class RequestMetrics {
  readonly registry = new Registry();
  readonly #routes = new WeakMap<IncomingMessage, string | undefined>();
  readonly #isForApi: (arrival: Arrival) => boolean;
  readonly #count = new Counter({
    name: 'requite_http_requests_total',
    help: 'Requests to the API. The route of one that is refused before its handler is "none".',
    labelNames: ['method', 'route', 'status'],
    registers: [this.registry],
  });
  readonly #duration = new Histogram({
    name: 'requite_http_request_duration_seconds',
    help: "From a request's headers to the end of its answer.",
    labelNames: ['method', 'route'],
    buckets: [...monitoringLimits.requestSeconds],
    registers: [this.registry],
  });

  /** The channels carry the requests of every server in the process. Port 0 stands for any but the admin's. */
  constructor(apiPort: number, admin: Server) {
    this.#isForApi = ({ request, server }) => (apiPort === 0 ? server !== admin : request.socket.localPort === apiPort);
    subscribe(arrivals, this.#onArrival);
    subscribe(handlings, this.#onHandling);
  }

  close(): void {
    unsubscribe(arrivals, this.#onArrival);
    unsubscribe(handlings, this.#onHandling);
  }

  readonly #onArrival = (message: unknown): void => {
    if (!this.#isForApi(message as Arrival)) return;
    const { request, response } = message as Arrival;
    const startMs = performance.now();
    response.once('close', () => {
      const labels = { method: request.method, route: this.#routes.get(request) ?? 'none' };
      this.#count.inc({ ...labels, status: response.headersSent ? response.statusCode : clientLeft });
      if (labels.route !== streamRoute) this.#duration.observe(labels, (performance.now() - startMs) / 1000);
    });
  };

  readonly #onHandling = (message: unknown): void => {
    const { request, route } = message as { request: FastifyRequest; route: { url?: string } };
    this.#routes.set(request.raw, route.url);
  };
}
