import { BroadcastChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';

/** A channel between threads that keeps none of them alive. */
export function openChannel(name: string, onMessage?: (data: unknown) => void): BroadcastChannel {
  const channel = new BroadcastChannel(name);
  if (onMessage) channel.onmessage = (event) => onMessage((event as { data: unknown }).data);
  channel.unref();
  return channel;
}

/** Posts from a channel of its own, so that the sender is not sent everyone else's messages. */
export function announce(name: string, message: unknown): void {
  const channel = openChannel(name);
  channel.postMessage(message);
  channel.close();
}

/** The messages that the event loop has not yet handed over. */
export function* waitingOn(channel: BroadcastChannel): Generator<unknown> {
  // Deno cannot take a message from a channel ahead of the event loop.
  if (process.versions.deno) return;
  const port = channel as unknown as MessagePort;
  for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) yield next.message;
}
