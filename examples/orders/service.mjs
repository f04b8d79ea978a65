// A small order service. `start()` traces its HTTP server; the rest is what a team would add by hand.
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { log, newCounterVec, newHistogram, setRoute, withClientSpan, withSpan } from 'tercet';

const orders = newCounterVec('shop_orders_total', 'Orders by outcome', ['method', 'outcome']);
const checkoutTime = newHistogram('shop_checkout_duration_seconds', 'Time to check an order out');

class CardDeclined extends Error {}

// The payment provider and the database are played by timers.
function charge({ method, total }) {
  return withSpan('charge', { attributes: { 'payment.method': method } }, async () => {
    await sleep(5 + total / 20);
    if (method === 'card' && total > 500) throw new CardDeclined('card declined');
  });
}

function save({ id, total }) {
  const statement = `INSERT INTO orders (id, total) VALUES ('${id}', ${total})`;
  return withClientSpan('postgresql', 'INSERT', { target: 'orders', statement }, () => sleep(3));
}

function checkout(order) {
  return withSpan('checkout', { attributes: { 'order.id': order.id } }, async () => {
    try {
      await charge(order);
      await save(order);
      log.info('order accepted', { total: order.total });
      orders.labels(order.method, 'paid').inc();
    } catch (error) {
      log.warn('order refused', { reason: error.message });
      orders.labels(order.method, 'failed').inc();
      throw error;
    }
  });
}

export const service = createServer(async (request, response) => {
  if (request.method !== 'POST' || request.url !== '/orders') return response.writeHead(404).end();
  setRoute('/orders');
  try {
    const order = await json(request);
    await checkoutTime.time(() => checkout(order));
    response.writeHead(201).end();
  } catch (error) {
    response.writeHead(error instanceof CardDeclined ? 402 : 400).end();
  }
});
