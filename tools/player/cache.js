/** A cache that drops what was used least recently. */

/** @template Key, Value */
export class Cache {
  /** @type {Map<Key, {value: Value, weight: number}>} The least recently used come first. */
  items = new Map();
  weight = 0;

  /** @param {number} capacity in the unit of the weights @param {(value: Value) => void} dispose of what is dropped */
  constructor(capacity, dispose = () => {}) {
    this.capacity = capacity;
    this.dispose = dispose;
  }

  /** @param {Key} key */
  get(key) {
    const item = this.items.get(key);
    if (!item) return undefined;
    this.items.delete(key);
    this.items.set(key, item);
    return item.value;
  }

  /** The newest value stays, whatever it weighs. @param {Key} key @param {Value} value */
  set(key, value, weight = 1) {
    this.drop(key);
    for (const oldest of this.items.keys()) {
      if (this.weight + weight <= this.capacity) break;
      this.drop(oldest);
    }
    this.items.set(key, { value, weight });
    this.weight += weight;
    return value;
  }

  /** Removes a value, and hands it to the caller. @param {Key} key */
  take(key) {
    const item = this.items.get(key);
    this.items.delete(key);
    this.weight -= item?.weight ?? 0;
    return item?.value;
  }

  /** @param {Key} key */
  drop(key) {
    const value = this.take(key);
    if (value !== undefined) this.dispose(value);
  }
}

/**
 * Returns the cached result of some work, or starts that work. A failure is not kept.
 * @template Key, Value @param {Cache<Key, Promise<Value>>} cache @param {Key} key @param {() => Promise<Value>} work
 */
export function cached(cache, key, work, weight = 1) {
  const known = cache.get(key);
  if (known) return known;
  const result = cache.set(key, work(), weight);
  result.catch(() => cache.drop(key));
  return result;
}
