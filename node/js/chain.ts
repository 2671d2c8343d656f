// A doubly linked list. A `Set` would do, but one that keeps filling and emptying allocates a new table each time.

/** A member is in at most one chain. */
export interface Member {
  previous: this | undefined;
  next: this | undefined;
}

export class Chain<T extends Member> {
  first: T | undefined;
  #last: T | undefined;

  add(member: T): void {
    member.previous = this.#last;
    if (this.#last) this.#last.next = member;
    else this.first = member;
    this.#last = member;
  }

  /** `member` must be in this chain. */
  remove(member: T): void {
    const { previous, next } = member;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    member.previous = member.next = undefined;
  }
}
