/** The failures that the page explains. They cross from workers by their name. */

/** A file that is damaged, or breaks a limit. */
export class Damage extends Error {
  name = "Damage";
}

/** A file that this browser cannot decode. */
export class Unsupported extends Error {
  name = "Unsupported";
}

/** A file that is not obvc, is too new, or has no frames. Its message is for the viewer. */
export class Unplayable extends Error {
  name = "Unplayable";
}

/** A server that does not deliver. */
export class Unreachable extends Error {
  name = "Unreachable";

  constructor(message = "The connection to the server has failed") {
    super(message);
  }
}

/** A file that is no longer the one that was opened. */
export class Changed extends Error {
  name = "Changed";
}

/**
 * @param {unknown} condition
 * @param {string} message
 * @returns {asserts condition}
 */
export function check(condition, message) {
  if (!condition) throw new Damage(message);
}

/** Turns damage into null, and lets other errors pass. @param {unknown} error */
export function nullIfDamaged(error) {
  if (error instanceof Damage) return null;
  throw error;
}

/** Returns what is read, or null if the data is damaged. @template T @param {() => T} read */
export function orNull(read) {
  try {
    return read();
  } catch (error) {
    return nullIfDamaged(error);
  }
}

/** Returns an error in a form that can be posted. @param {unknown} error */
export function plainError(error) {
  return error instanceof Error ? { name: error.name, message: error.message } : { name: "Error", message: `${error}` };
}

/** @param {{name: string, message: string}} plain */
export function revived({ name, message }) {
  return Object.assign(new Error(message), { name });
}
