// The sending thread. The build turns this file, with all that it imports, into a string.

import { type MessagePort, workerData } from 'node:worker_threads';
import { STALL_CHANNEL, type StallRequest } from '../../../src/core/export/stalls.js';
import { openChannel } from '../../../src/core/platform/broadcast.js';
import type { Command, SenderEvent, SenderSettings } from '../messages.js';
import { Sender } from './sender.js';

const { port, settings } = workerData as { port: MessagePort; settings: SenderSettings };
const emit = (event: SenderEvent): void => port.postMessage(event);

emit({ type: 'ready' });
const sender = new Sender(settings, emit);
port.on('message', (command: Command) => {
  sender.receive(command);
  if (command.type === 'stalls')
    openChannel(STALL_CHANNEL, (request) => sender.takeStall(request as StallRequest, command.claims));
  // In a thread, this ends only the thread.
  if (command.type === 'close') process.exit();
});
