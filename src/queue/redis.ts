import type { ConnectionOptions } from 'bullmq';
import type { Cluster, Redis, RedisOptions } from 'ioredis';
import { invalidOption, messageOf } from '../errors.js';

/** BullMQ's wrapper around a client. */
interface BullConnection {
  client: Promise<{ status: string }>;
  close(force: boolean): Promise<void>;
  on(event: 'error', listener: () => void): void;
}

const HASH_TAG = /^[^{]*\{[^}]+\}/;
const WAIT_FOR_REDIS = { maxRetriesPerRequest: null, enableOfflineQueue: true, commandTimeout: undefined };

const isClient = (connection: object): connection is Redis | Cluster => 'duplicate' in connection;
const isCluster = (connection: object): connection is Cluster =>
  Reflect.get(connection, 'isCluster') === true;

export function checkConnection(connection: ConnectionOptions): void {
  // Names only the type, since a URL may hold a password.
  if (typeof connection !== 'object' || !connection) {
    throw invalidOption('connection', '{ host, port }, { url } or a Redis client', typeof connection);
  }
  const keyPrefix = isClient(connection) && connection.options?.keyPrefix;
  if (keyPrefix) throw invalidOption("The client's keyPrefix", 'left out; give bullmq() a prefix', keyPrefix);
}

/** A cluster runs BullMQ's scripts only if all the queue's keys share a hash tag, which puts them in one slot. */
export function addressOf(connection: ConnectionOptions, name: string, prefix?: string) {
  const needsTag = isCluster(connection) && !HASH_TAG.test(`${prefix}:${name}`);
  if (needsTag) return { connection, prefix: `{${prefix || 'bull'}}` };
  // The scripts do not see ioredis's own prefix, and would never mark a job as finished.
  const { keyPrefix, ...rest } = connection as { keyPrefix?: string };
  if (keyPrefix) return { connection: rest, prefix: keyPrefix + (prefix || 'bull') };
  return { connection, ...(prefix && { prefix }) };
}

/** A worker's commands must wait for Redis, and a default client gives up. The user's client is not changed. */
export function workerConnection(given: ConnectionOptions): { connection: ConnectionOptions; end?(): void } {
  if (!isClient(given)) return { connection: { ...given, ...WAIT_FOR_REDIS } };
  const client: Redis | Cluster = given;
  const options = isCluster(client) ? client.options.redisOptions : client.options;
  const { maxRetriesPerRequest, commandTimeout } = Object(options) as RedisOptions;
  if (typeof maxRetriesPerRequest !== 'number' && !commandTimeout) return { connection: given };
  const copy = isCluster(client)
    ? client.duplicate([], { redisOptions: { ...options, ...WAIT_FOR_REDIS } })
    : client.duplicate(WAIT_FOR_REDIS);
  // BullMQ reports its errors, but stops listening when it closes.
  copy.on('error', () => {});
  return { connection: copy, end: () => copy.disconnect() };
}

/** BullMQ 5 keeps the connections on a queue or worker, and BullMQ 6 on its backend. */
export function connectionsOf(owner: { getBackend?(): object }): BullConnection[] {
  const holder = owner.getBackend?.() ?? owner;
  return ['blockingConnection', 'connection'].flatMap((name) => Reflect.get(holder, name) ?? []);
}

/** BullMQ's own `close` waits for ever for a Redis that is down. */
export async function disconnect(owner: { getBackend?(): object }): Promise<void> {
  for (const connection of connectionsOf(owner)) {
    await connection.close(true);
    // BullMQ 5 removes its listeners, and may then still emit the error of an unfinished handshake.
    connection.on('error', () => {});
  }
}

export function describeRedisError(error: unknown): string {
  const reason = messageOf(error) || String(Reflect.get(Object(error), 'code'));
  if (!/\b(?:CROSSSLOT|MOVED)\b/.test(reason)) return reason;
  const fix =
    "give bullmq() an ioredis Cluster as its connection, or prefix: '{bull}' if there is only one address";
  return `${reason}. This Redis is a cluster: ${fix}`;
}
