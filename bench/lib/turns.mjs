/** Lets contestants that run side by side work one at a time, in the order in which they ask. */
export class Turns {
  #last = Promise.resolve();

  /** Resolves when it is the caller's turn, with the function that ends it. */
  take() {
    const before = this.#last;
    let end;
    this.#last = new Promise((resolve) => {
      end = resolve;
    });
    return before.then(() => end);
  }
}
