/** The numbers by which a program names the simulator's objects. No number is used twice, whatever its kind. */
import { CudaError, fail } from "../cuda-errors.js";

let next = 0x100;

export function newHandle(): number {
  return next++;
}

export class Handles<T> {
  private readonly items = new Map<number, T>();
  private readonly numbers = new Map<T, number>();

  /** `error` is what a handle that names nothing gives. */
  constructor(private readonly error = CudaError.InvalidValue) {}

  /** An item gets its handle when it is first asked for. */
  of(item: T): number {
    const handle = this.numbers.get(item) ?? newHandle();
    this.numbers.set(item, handle);
    this.items.set(handle, item);
    return handle;
  }

  get(handle: number): T {
    return this.items.get(handle) ?? fail(this.error);
  }

  delete(item: T): void {
    this.items.delete(this.numbers.get(item) ?? 0);
    this.numbers.delete(item);
  }

  all(): T[] {
    return [...this.numbers.keys()];
  }
}
