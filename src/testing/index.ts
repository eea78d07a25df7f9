export { createReceiver, type ReceivedRequest, type Receiver } from "./receiver.js";
export type { TestClock } from "./test-clock.js";
export { createTestYard } from "./test-yard.js";
