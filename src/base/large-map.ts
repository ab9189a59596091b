/** A `Map` moves all its entries whenever it doubles, which up to this size takes some 20 ms. */
const FIRST_SIZE = 1 << 17;
const SHARD_BITS = 6;

/** A `Map` that grows without a long pause. It is a plain one while it is small, and puts the rest into shards. */
export class LargeMap<Value> {
  size = 0;
  private readonly first = new Map<string, Value>();
  private shards: Map<string, Value>[] = [];

  constructor(private readonly firstSize = FIRST_SIZE) {}

  get(key: string): Value | undefined {
    return this.first.get(key) ?? this.shardOf(key)?.get(key);
  }

  /** False, with nothing changed, if the key is missing. */
  replace(key: string, value: Value): boolean {
    if (this.first.has(key)) this.first.set(key, value);
    else if (this.shardOf(key)?.has(key)) this.shardOf(key)!.set(key, value);
    else return false;
    return true;
  }

  /** The key must be missing. */
  add(key: string, value: Value): void {
    const isFull = this.first.size >= this.firstSize;
    if (isFull && this.shards.length === 0)
      this.shards = Array.from({ length: 1 << SHARD_BITS }, () => new Map<string, Value>());
    (isFull ? this.shardOf(key)! : this.first).set(key, value);
    this.size++;
  }

  set(key: string, value: Value): void {
    if (!this.replace(key, value)) this.add(key, value);
  }

  delete(key: string): boolean {
    if (!this.first.delete(key) && !this.shardOf(key)?.delete(key)) return false;
    this.size--;
    return true;
  }

  clear(): void {
    this.first.clear();
    this.shards = [];
    this.size = 0;
  }

  *keys(): Generator<string, void> {
    for (const part of [this.first, ...this.shards]) yield* part.keys();
  }

  *[Symbol.iterator](): Generator<[string, Value], void> {
    for (const part of [this.first, ...this.shards]) yield* part;
  }

  private shardOf(key: string): Map<string, Value> | undefined {
    if (this.shards.length === 0) return undefined;
    let hash = 0;
    for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), 0x9e3779b1);
    return this.shards[hash >>> (32 - SHARD_BITS)];
  }
}
