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

  set(key: string, value: Value): void {
    const { first } = this;
    if (first.size >= this.firstSize && this.shards.length === 0) {
      this.shards = Array.from({ length: 1 << SHARD_BITS }, () => new Map<string, Value>());
    }
    const shard = this.shardOf(key);
    const part = !shard || first.has(key) || (first.size < this.firstSize && !shard.has(key)) ? first : shard;
    const { size } = part;
    this.size += part.set(key, value).size - size;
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

  has(key: string): boolean {
    return this.get(key) !== undefined;
  }

  *keys(): Generator<string, void> {
    for (const part of [this.first, ...this.shards]) yield* part.keys();
  }

  *values(): Generator<Value, void> {
    for (const part of [this.first, ...this.shards]) yield* part.values();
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
