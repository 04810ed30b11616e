/**
 * Vector clocks that cost little to copy and to join: immutable maps from an actor's key to a time, as big-endian
 * Patricia trees (Okasaki and Gill, "Fast Mergeable Integer Maps", 1998). A join skips the subtrees that both share,
 * and remembers what others came to, as packages for decision diagrams do.
 */

let nodes = 0;

class Node {
  readonly id = nodes++ & 0x3fff_ffff;

  /** A leaf has no `bit`, and its `prefix` is its key. A branch's `time` is the latest below it. */
  constructor(
    readonly prefix: number,
    readonly bit: number,
    readonly time: number,
    readonly left: Clock,
    readonly right: Clock,
  ) {}
}

export type Clock = Node | undefined;

/** What something is sure to see (`ordered`), and what it merely is known to come after (`causal`). */
export interface Knowledge {
  readonly ordered: Clock;
  readonly causal: Clock;
}

export const NOTHING: Knowledge = { ordered: undefined, causal: undefined };

/** Whether the clock has reached `time` for a key. */
export function reaches(clock: Clock, key: number, time: number): boolean {
  let node = clock;
  while (node && node.bit !== 0 && node.time >= time) node = key & node.bit ? node.right : node.left;
  return node !== undefined && node.time >= time && node.prefix === key;
}

export function advance(clock: Clock, key: number, time: number): Clock {
  return join(clock, new Node(key, 0, time, undefined, undefined));
}

let steps = 0;

/** The steps that all joins have taken. */
export function work(): number {
  return steps;
}

const MEMO_BITS = 16;
/** A join that took fewer steps is not worth a place. */
const MEMO_STEPS = 12;
/** Each entry is two trees and their join. */
const memo = new Array<Clock>(3 << MEMO_BITS).fill(undefined);

export function join(a: Clock, b: Clock): Clock {
  if (a === b || !b) return a;
  if (!a) return b;
  if (a.bit < b.bit) return join(b, a);
  steps++;
  if (a.bit === b.bit && a.prefix === b.prefix) return a.bit === 0 ? (a.time >= b.time ? a : b) : joinBranches(a, b);
  if (a.bit > b.bit && (b.prefix & -(2 * a.bit)) === a.prefix) {
    return b.prefix & a.bit ? rebuild(a, a.left, join(a.right, b)) : rebuild(a, join(a.left, b), a.right);
  }
  const bit = 1 << (31 - Math.clz32(a.prefix ^ b.prefix));
  const [left, right] = a.prefix & bit ? [b, a] : [a, b];
  return new Node(a.prefix & -(2 * bit), bit, Math.max(a.time, b.time), left, right);
}

/** Of two equal trees the older is kept, so that clocks come to share it. */
function joinBranches(a: Node, b: Node): Clock {
  if (a.id > b.id) return joinBranches(b, a);
  const entry = 3 * (Math.imul(Math.imul(a.id, 0x85eb_ca6b) + b.id, 0x9e37_79b1) >>> (32 - MEMO_BITS));
  if (memo[entry] === a && memo[entry + 1] === b) return memo[entry + 2];
  const before = steps;
  const left = join(a.left, b.left);
  const right = join(a.right, b.right);
  const isNewer = left === b.left && right === b.right && (left !== a.left || right !== a.right);
  const joined = isNewer ? b : rebuild(a, left, right);
  if (steps - before >= MEMO_STEPS) {
    memo[entry] = a;
    memo[entry + 1] = b;
    memo[entry + 2] = joined;
  }
  return joined;
}

function rebuild(node: Node, left: Clock, right: Clock): Node {
  if (left === node.left && right === node.right) return node;
  return new Node(node.prefix, node.bit, Math.max(left?.time ?? 0, right?.time ?? 0), left, right);
}

const MAX_CREDIT = 1 << 20;

/**
 * Bounds the average cost of joins. Where threads pass news around at random, every clock comes to differ from every
 * other throughout, and exact joins would take time in the square of the number of threads.
 */
class Budget {
  /** Whether some join has been refused. */
  wasExceeded = false;
  private credit = MAX_CREDIT;

  constructor(private readonly stepsPerJoin: number) {}

  /** Nothing, if joins have been too dear of late. */
  join(a: Node, b: Node): Clock {
    this.credit = Math.min(MAX_CREDIT, this.credit + this.stepsPerJoin);
    // A single key costs one path through the tree.
    if (a.bit === 0 || b.bit === 0) return join(a, b);
    if (this.credit <= 0) {
      this.wasExceeded = true;
      return undefined;
    }
    const before = steps;
    const joined = join(a, b);
    this.credit -= steps - before;
    return joined;
  }
}

const causalBudget = new Budget(24);
const orderedBudget = new Budget(48);

/** Over budget, it forgets `older`. A causal clock that forgets can lose a finding, but cannot invent one. */
export function joinCausal(older: Clock, newer: Clock): Clock {
  if (!older || !newer || older === newer) return older ?? newer;
  return causalBudget.join(older, newer) ?? newer;
}

/** The key that stands for all threads at once. */
export const EVERYONE = 63;

/** Over budget, it holds all that anyone did up to the later clock's time. That too can only lose findings. */
export function joinOrdered(a: Clock, b: Clock): Clock {
  if (!a || !b || a === b) return a ?? b;
  if (orderedBudget.wasExceeded) {
    if (reaches(a, EVERYONE, b.time)) return a;
    if (reaches(b, EVERYONE, a.time)) return b;
  }
  return orderedBudget.join(a, b) ?? advance(undefined, EVERYONE, Math.max(a.time, b.time));
}

/** Whether some ordered clock has claimed more than it knew. */
export function isOrderApproximate(): boolean {
  return orderedBudget.wasExceeded;
}

export function merge(a: Knowledge, b: Knowledge): Knowledge {
  if (a === b || b === NOTHING) return a;
  if (a === NOTHING) return b;
  return { ordered: joinOrdered(a.ordered, b.ordered), causal: joinCausal(a.causal, b.causal) };
}
