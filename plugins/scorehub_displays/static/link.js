// The socket to the hub, which comes back by itself, and the hub's clock as this page estimates it.

const ASK_EVERY_MS = 1000;
const LOST_AFTER_MS = 3500;
// Longer, so that a large drawing can still arrive over a slow network.
const GIVE_UP_AFTER_MS = 8000;
const KEPT_SAMPLES = 16;
const FIRST_SAMPLES = 6;
const TOO_MANY_PAGES = 1013;

export class Clock {
  /** @type {{offsetS: number, doubtS: number}[]} */
  samples = [];
  #offsetS = NaN;

  /** NaN until the hub has answered. */
  get nowS() {
    return performance.now() / 1000 + this.#offsetS;
  }

  /**
   * The quickest recent answer counts, since it leaves the least doubt of when the hub read its clock.
   * @param {number} askedS
   * @param {number} hubS
   * @param {number} answeredS
   */
  take(askedS, hubS, answeredS) {
    const sample = { offsetS: hubS - (askedS + answeredS) / 2, doubtS: (answeredS - askedS) / 2 };
    // One that contradicts the newest is from before a sleep, or has drifted.
    const agreeing = this.samples.filter(
      ({ offsetS, doubtS }) => Math.abs(offsetS - sample.offsetS) <= doubtS + sample.doubtS + 0.002,
    );
    this.samples = [...agreeing, sample].slice(-KEPT_SAMPLES);
    this.#offsetS = this.samples.reduce((best, each) => (each.doubtS <= best.doubtS ? each : best)).offsetS;
  }
}

export class Link {
  clock = new Clock();
  /** @type {"joining" | "live" | "lost" | "full"} */
  state = "joining";
  /** @type {WebSocket | null} */
  #socket = null;
  #heardMs = 0;
  #answers = 0;
  #handlers;
  #onState;

  /**
   * @param {Record<string, (data: any) => void>} handlers By the kind of message. `open` begins each connection.
   * @param {() => void} onState
   */
  constructor(handlers, onState) {
    this.#handlers = handlers;
    this.#onState = onState;
    this.#connect();
    setInterval(() => this.#tend(), ASK_EVERY_MS);
    document.addEventListener("visibilitychange", () => this.#tend());
  }

  /**
   * @param {string} kind
   * @param {unknown} data
   */
  send(kind, data) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify([kind, data]));
  }

  #tend() {
    // A network that has gone closes no socket.
    const silentMs = this.#socket ? performance.now() - this.#heardMs : 0;
    if (silentMs > (this.#socket?.readyState === WebSocket.OPEN ? GIVE_UP_AFTER_MS : LOST_AFTER_MS)) this.#drop("lost");
    else if (silentMs > LOST_AFTER_MS) this.#enter("lost");
    if (this.#socket) this.#ask();
    else this.#connect();
  }

  #ask() {
    this.send("clock", performance.now() / 1000);
  }

  #connect() {
    const socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
    this.#socket = socket;
    this.#heardMs = performance.now();
    socket.onopen = () => {
      this.#answers = 0;
      this.#handlers.open?.(null);
      this.#ask();
    };
    socket.onclose = ({ code }) => this.#drop(code === TOO_MANY_PAGES ? "full" : "lost");
    socket.onmessage = (event) => {
      this.#heardMs = performance.now();
      const [kind, data] = JSON.parse(event.data);
      if (kind !== "clock") return this.#handlers[kind]?.(data);
      this.clock.take(data[0], data[1], this.#heardMs / 1000);
      if (++this.#answers < FIRST_SAMPLES) this.#ask();
      this.#enter("live");
    };
  }

  /** @param {"lost" | "full"} state */
  #drop(state) {
    if (this.#socket) Object.assign(this.#socket, { onopen: null, onclose: null, onmessage: null }).close();
    this.#socket = null;
    this.#enter(state);
  }

  /** @param {Link["state"]} state */
  #enter(state) {
    if (state === this.state) return;
    this.state = state;
    this.#onState();
  }
}
